// Every machine as a row of text: the map, for those who would rather read it.

import { h, reveal, table, update } from "../dom.js";
import { activity, NONE, percent } from "../format.js";
import { machineLink } from "../inspector.js";
import { selectedMachine, store } from "../store.js";

const list = h("div", { class: "scrolls" });

export const fleet = {
  id: "fleet",
  title: "Fleet",
  content: [list],
  watches: ["frame", "wish"],
  render() {
    const hasBatteries = store.frame.vehicles.some(({ charge }) => charge !== null);
    const rows = [...store.machines.values()].map((machine) => ({
      key: machine.id,
      class: machine === selectedMachine() ? "is-selected" : null,
      cells: [
        machineLink(machine.id),
        activity(machine),
        machine.released?.[0] ?? NONE,
        [machine.task ?? NONE, machine.twin].filter(Boolean).join(", "),
        machine.loaded ? "Loaded" : "",
        ...(hasBatteries ? [percent(machine.charge)] : []),
        h("span", { title: machine.wait?.message }, machine.wait?.message.replace(`${machine.id} `, "")),
      ],
    }));
    const battery = hasBatteries ? [["Battery", "number"]] : [];
    update(list, table(["Machine", ["State", "state"], ["Node", "short"], ["Task", "name short"], ["Load", "short"], ...battery, ["Waiting", "prose"]], rows));
    reveal(list);
  },
};
