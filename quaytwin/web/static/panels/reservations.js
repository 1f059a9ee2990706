// Link windows against time: who is on which link, from when to when.

import { ink } from "../canvas.js";
import { h, update } from "../dom.js";
import { clock } from "../format.js";
import { selectedMachine, store } from "../store.js";
import { Chart, key, numberOf } from "./chart.js";

const chart = new Chart("The time windows of vehicles on links", 30_000, 100_000);
const caption = h("span");

export const reservations = {
  id: "reservations",
  title: "Reservations",
  content: [chart.element, h("div", { class: "toolbar buttons keys" }, key("done", "Driven"), key("empty", "Reserved"), key("endless", "Held without end"), key("cordon", "Cordon"), caption)],
  wish: () => ({ panel: "reservations" }),
  watches: ["frame", "reservations", "wish"],
  render() {
    const { selected } = store.wish;
    const machine = selectedMachine();
    const around = selected.length ? `The links around ${selected.join(">")}` : "Any cordons, and the links at the quay cranes. Select a vehicle to see its path";
    update(caption, machine?.released ? `The links on the path of ${machine.id}` : around);
    const bar = ([from, until, vehicle]) => ({
      from,
      until: until ?? store.frame.time_ms + chart.afterMs,
      text: until === null ? `${vehicle}, without end` : numberOf(vehicle),
      title: `${vehicle}, ${clock(from)} ${until === null ? "and without end" : `to ${clock(until)}`}`,
      tone: until === null ? ink.warn : vehicle === machine?.id ? ink.selected : undefined,
      selects: [vehicle],
    });
    const cordon = (stray) => ({
      ...bar([store.frame.time_ms, null, stray]),
      text: `Cordon for ${stray}`,
      title: `Nobody is let in, because ${stray} may be here`,
      tone: ink.alarm,
    });
    chart.show((store.reservations ?? []).map(([start, end, windows, stray]) => ({
      label: `${start}>${end}`,
      selects: [start, end],
      isSelected: start === selected[0] && end === selected[1],
      bars: [...windows.map(bar), ...(stray ? [cordon(stray)] : [])],
    })));
  },
};
