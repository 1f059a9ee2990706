// The Gantt chart of quay cranes, vehicles and yard cranes.

import { ink } from "../canvas.js";
import { h } from "../dom.js";
import { clock, duration } from "../format.js";
import { selectedMachine, store } from "../store.js";
import { Chart, key, numberOf } from "./chart.js";

const ON_TIME_MS = 10_000;
const chart = new Chart("The lifts of each crane and vehicle against time", 480_000, 240_000);

export const schedule = {
  id: "schedule",
  title: "Schedule",
  content: [
    chart.element,
    h(
      "div", { class: "toolbar buttons keys" },
      key("done", "Lift"), key("empty", "To come"), key("first-planned", "First planned, if over 10 s off"), h("span", {}, "Numbers are vehicles"),
    ),
  ],
  wish: () => ({ panel: "schedule" }),
  watches: ["frame", "schedule", "wish"],
  render: () => chart.show(rows()),
};

function rows() {
  const { cranes, vehicles } = store.frame;
  const isAtQuay = ({ id }) => Object.hasOwn(store.layout.quay_cranes, id);
  const groups = [cranes.filter(isAtQuay), vehicles, cranes.filter((crane) => !isAtQuay(crane))];
  const chosen = selectedMachine()?.id;
  const row = ({ id }, i) => [id, { label: id, selects: [id], isSelected: id === chosen, startsGroup: i === 0, bars: [] }];
  const byMachine = new Map(groups.flatMap((group) => group.map(row)));
  for (const [task, vehicle, pickup, drop, ...planned] of store.schedule ?? []) {
    const bars = byMachine.get(vehicle)?.bars ?? [];
    const tone = vehicle === chosen ? ink.selected : undefined;
    if (pickup && vehicle) {
      const until = drop?.[2] ?? Math.max(store.frame.time_ms, pickup[3]);
      bars.push({ from: pickup[3], until, thin: true, tone: tone ?? ink.faint, title: `${vehicle} carries task ${task}` });
    }
    [pickup, drop].forEach((lifting, i) => {
      if (!lifting) return;
      const [crane, , from, until] = lifting;
      const title = `Task ${task}, ${crane} and ${vehicle ?? "a truck"}, ${clock(from)}${slip(from, planned[i])}`;
      const bar = { from, until, tone, title, plannedFrom: Math.abs(from - planned[i]) > ON_TIME_MS && planned[i] };
      bars.push(bar);
      byMachine.get(crane)?.bars.push({ ...bar, text: numberOf(vehicle), selects: [vehicle ?? crane] });
    });
  }
  return [...byMachine.values()];
}

function slip(from, planned) {
  if (planned === null || Math.abs(from - planned) < 1000) return "";
  return `, ${duration(from - planned)} ${from > planned ? "later" : "earlier"} than first planned`;
}
