// What is selected, why it waits, and what can be done about it. With no selection, the quay.

import { linkControls, machineControls, taskControls } from "./controls.js";
import { button, byId, h, table, update } from "./dom.js";
import { activity, clock, decimal, forecast, fromNow, moment, NONE, percent, range, whole, words } from "./format.js";
import { isLive, select, selectedDetail, selectedMachine, store, watch } from "./store.js";

const MOST_STOPS = { vehicle: 2, crane: 4 };

export const machineLink = (id) => (id ? button(id, () => select(id), { class: "plain" }) : NONE);

watch(["frame", "figures", "detail", "wish", "task", "stale", "simulated"], () => {
  if (!store.frame) return;
  const { selected } = store.wish;
  const machine = selectedMachine();
  let parts;
  if (store.task) parts = ofTask(store.task);
  else if (machine) parts = ofMachine(machine, selectedDetail());
  else parts = selected.length === 2 ? ofLink(...selected) : ofQuay();
  update(byId("inspector"), parts);
});

function card(title, state, facts, controls) {
  const rows = facts.filter(Boolean).flatMap(([name, ...value]) => [h("dt", {}, name), h("dd", {}, ...value)]);
  return [
    h("div", { class: "card-head" }, h("h2", {}, title, state), button("Deselect", () => select(), { class: "plain quiet" })),
    h("div", { class: "scrolls" }, h("dl", { class: "facts" }, rows)),
    h("div", { class: "buttons", "data-key": title }, controls),
  ];
}

function ofMachine(machine, detail) {
  const isVehicle = Boolean(machine.released);
  const [here, ...ahead] = machine.released ?? [];
  const stops = (detail?.stops ?? []).slice(0, isVehicle ? MOST_STOPS.vehicle : MOST_STOPS.crane);
  const load = isVehicle ? (machine.loaded ? ", loaded" : ", empty") : machine.for_truck ? ", for a truck" : "";
  return card(
    machine.id,
    activity(machine),
    [
      ["Task", machine.task ? machine.task + load : NONE],
      isVehicle && ["Node", here ?? NONE, ahead.length > 0 && h("span", { class: "quiet" }, `, released ${ahead.join(" ")}`)],
      isVehicle && machine.charge !== null && ["Battery", percent(machine.charge), machine.charging && ", charging"],
      detail?.withdrawn && ["Service", "Withdrawn: it gets no new work"],
      detail?.doubt && ["Load", h("span", { class: "warn" }, detail.doubt)],
      ["Waiting", detail?.waits.length ? h("ol", { id: "chain" }, detail.waits.map(step)) : NONE],
      ["Next", stops.length ? h("ol", {}, stops.map(isVehicle ? vehicleStop : craneStop)) : NONE],
    ],
    machineControls(machine, detail),
  );
}

function step({ cause, blocker, message }) {
  const target = cause === "link" ? blocker.split(">") : [blocker];
  const tone = cause === "fault" ? "alarm" : null;
  return h("li", { class: tone }, blocker ? button(message, () => select(...target), { class: "plain" }) : message);
}

function vehicleStop({ lift, crane, arrive_ms, start_ms }) {
  const at = arrive_ms ?? start_ms;
  const when = at > store.frame.time_ms ? `, arrives ${clock(at)}` : `, lift ${clock(start_ms)}`;
  const left = fromNow(at > store.frame.time_ms ? at : start_ms);
  return h("li", {}, `${words(lift)} at `, machineLink(crane), when, h("span", { class: "quiet" }, ` ${left}`));
}

const craneStop = ({ task, vehicle, start_ms }) =>
  h("li", {}, `${clock(start_ms)} `, vehicle ? machineLink(vehicle) : "Truck", h("span", { class: "quiet" }, ` task ${task}`));

function ofLink(start, end) {
  const closed = store.frame.closed_links.find((link) => link.start === start && link.end === end);
  const holds = ({ released }) => released.some((node, i) => node === start && released[i + 1] === end);
  const holders = store.frame.vehicles.filter(holds);
  const isTwoWay = store.layout.links.some(([a, b]) => a === end && b === start);
  return card(
    `Link ${start}>${end}`,
    closed ? h("span", { class: "warn" }, closed.clear ? "\u2715 Closed" : "\u2715 Closing") : h("span", {}, "Open"),
    [
      ["Released to", holders.length ? machineLink(holders[0].id) : NONE],
      isTwoWay && ["Other way", button(`${end}>${start}`, () => select(end, start), { class: "plain" })],
    ],
    linkControls(start, end, Boolean(closed)),
  );
}

function ofTask(task) {
  return card(
    `Task ${task.task}`,
    h("span", {}, words(task.state), task.cancelling && ", cancelling"),
    [
      ["Direction", words(task.direction)],
      task.quay_crane && ["Quay crane", machineLink(task.quay_crane)],
      ["Yard", task.block ? task.block + (task.bay ? ` bay ${task.bay}` : "") : NONE],
      ["Vehicle", machineLink(task.vehicle)],
      task.ready_ms !== null && ["Ready", moment(task.ready_ms)],
      range(task) && ["Finish", range(task)],
      task.after && ["After", task.after],
    ],
    taskControls(task),
  );
}

function ofQuay() {
  const rows = (store.figures?.cranes ?? []).filter(({ id }) => store.machines.has(id)).map((crane) => ({
    key: crane.id,
    cells: [
      machineLink(crane.id),
      activity(store.machines.get(crane.id)),
      decimal(crane.moves_per_hour),
      percent(crane.waiting_share),
      whole(crane.tasks_left),
      forecast(crane),
    ],
  }));
  const ships = (store.figures?.ships ?? []).map((ship) => ({
    key: ship.ship,
    cells: [ship.ship, words(ship.state), whole(ship.left), ship.finish_ms || !ship.reason ? forecast(ship) : words(ship.reason)],
  }));
  const numbers = ["Per hour", "Waiting", "Left", isLive() ? "Finish" : "Finished"].map((title) => [title, "number"]);
  return [
    h("h2", {}, "Quay cranes"),
    h(
      "div", { class: "scrolls" },
      table(["Crane", ["State", "prose"], ...numbers], rows),
      ships.length > 0 && table(["Ship", ["State", "prose"], ...numbers.slice(-2)], ships),
    ),
  ];
}
