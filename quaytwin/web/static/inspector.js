// What is selected, why it waits, and what can be done about it. With no selection, the quay.

import { linkControls } from "./controls.js";
import { machineControls } from "./controls/machines.js";
import { rackDoubt, taskControls } from "./controls/tasks.js";
import { button, byId, h, table, update } from "./dom.js";
import { absent, activity, assumptions, boxName, clock, decimal, forecast, fromNow, moment, NONE, percent, range, shipState, whole, words, yardPlace } from "./format.js";
import { showTasks } from "./panels/tasks.js";
import { change, isLive, openTask, select, selectedDetail, selectedMachine, store, watch } from "./store.js";

const MOST_STOPS = { vehicle: 2, crane: 4 };

export const machineLink = (id) => (id ? button(id, () => select(id), { class: "plain" }) : NONE);

export const taskLink = (task, label = task) => button(label, () => openTask(task), { class: "plain" });

function showShip(name) {
  change({ soughtShip: name });
  byId("ships-tab").click();
}

export const shipLink = (name) => button(name, () => showShip(name), { class: "plain" });

watch(["frame", "figures", "ships", "detail", "boxes", "wish", "stale", "simulated", "pressed", "shift", "you"], () => {
  if (!store.frame) return;
  const { selected, task } = store.wish;
  const machine = selectedMachine();
  let parts;
  if (task) parts = ofTask(task);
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
  const tasks = [machine.task, machine.twin].filter(Boolean).flatMap((task, i) => [i > 0 && " and ", taskLink(task)]);
  const isUntold = detail?.remark && !detail.waits[0]?.message.includes(detail.remark);
  return card(
    machine.id,
    activity(machine),
    [
      ["Task", ...(tasks.length ? [...tasks, load] : [NONE])],
      ["Waiting", detail?.waits.length ? h("ol", { id: "chain" }, detail.waits.map(step)) : NONE],
      detail?.simulated_faults.length > 0 && ["Simulated", detail.simulated_faults.map(words).join(", ")],
      isUntold && ["It says", detail.remark],
      detail?.was_bound_for && ["Was going", goal(detail.was_bound_for)],
      detail?.boxes.length > 0 && ["On board", h("ol", {}, detail.boxes.map(onBoard))],
      !isVehicle && ["Work", workOf(machine.id)],
      isVehicle && ["Node", here ?? NONE, ahead.length > 0 && h("span", { class: "quiet" }, `, released ${ahead.join(" ")}`)],
      isVehicle && machine.charge !== null && ["Battery", percent(machine.charge), machine.charging && ", charging"],
      detail?.withdrawn && ["Service", "Withdrawn: it gets no new work"],
      machine.id in (store.shift?.wind_stops ?? {}) && ["Wind", h("span", { class: "warn" }, store.shift.wind_stops[machine.id] ? "Stopped" : "Stopping: it begins no new lift")],
      detail?.doubt && ["Load", h("span", { class: "warn" }, detail.doubt)],
      ["Next", stops.length ? h("ol", {}, stops.map(isVehicle ? vehicleStop : craneStop)) : NONE],
      detail?.measured.length > 0 && ["Measured", h("ol", {}, detail.measured.map(measured))],
    ],
    machineControls(machine, detail),
  );
}

/** A yard crane's tasks are those of its block. */
function workOf(crane) {
  const blocks = store.layout.blocks.filter(({ cranes }) => cranes.includes(crane)).map(({ id }) => id);
  const link = (name) => h("li", {}, button(`The tasks of ${name}`, () => showTasks(name), { class: "plain" }));
  return h("ol", {}, (blocks.length ? blocks : [crane]).map(link));
}

function step({ cause, blocker, message }) {
  const target = cause === "link" ? blocker.split(">") : [blocker];
  const tone = cause === "fault" ? "alarm" : null;
  return h("li", { class: tone }, blocker && cause !== "controller" ? button(message, () => select(...target), { class: "plain" }) : message);
}

const craneOrRack = (crane) => (crane ? machineLink(crane) : "a rack");

function goal({ node, task, lift, crane }) {
  if (!task) return `To node ${node}`;
  return h("span", {}, `To node ${node}, for the ${lift} of task `, taskLink(task), " at ", craneOrRack(crane));
}

function onBoard(box) {
  const isForShip = box.direction === "load" && !box.cancelling && !box.returning;
  return h("li", {}, taskLink(box.task, boxName(box)), ` for ${isForShip ? box.quay_crane : yardPlace(box)}`);
}

const UNITS = [["_m_s2", "m/s\u00b2"], ["_m_s", "m/s"], ["_s", "s"]];

function measured({ figure, configured, value, samples, drifted }) {
  const [ending, unit] = UNITS.find(([end]) => figure.endsWith(end)) ?? [""];
  const amount = unit ? `${decimal(value, unit === "s" ? 1 : 2)} ${unit}, file ${+configured.toFixed(2)}` : `${percent(value)} of the file's time`;
  const text = `${words(figure.slice(0, figure.length - ending.length))} ${amount}${drifted ? ", drifted" : ""}`;
  return h("li", { class: drifted ? "warn" : "quiet", title: `From ${samples} samples` }, text);
}

function vehicleStop({ lift, crane, arrive_ms, start_ms }) {
  const at = arrive_ms ?? start_ms;
  const when = at > store.frame.time_ms ? `, arrives ${clock(at)}` : `, lift ${clock(start_ms)}`;
  const left = fromNow(at > store.frame.time_ms ? at : start_ms);
  return h("li", {}, `${words(lift)} at `, craneOrRack(crane), when, h("span", { class: "quiet" }, ` ${left}`));
}

const craneStop = ({ task, vehicle, start_ms }) =>
  h("li", {}, `${clock(start_ms)} `, vehicle ? machineLink(vehicle) : "Truck", h("span", { class: "quiet" }, " task ", taskLink(task)));

function ofLink(start, end) {
  const closed = store.frame.closed_links.find((link) => link.start === start && link.end === end);
  const holds = ({ released }) => released.some((node, i) => node === start && released[i + 1] === end);
  const holders = store.frame.vehicles.filter(holds);
  const areas = (store.shift?.areas ?? []).filter(({ links }) => links.some(([a, b]) => a === start && b === end));
  const isTwoWay = store.layout.links.some(([a, b]) => a === end && b === start);
  return card(
    `Link ${start}>${end}`,
    closed ? h("span", { class: "warn" }, closed.clear ? "\u2715 Closed" : "\u2715 Closing") : h("span", {}, "Open"),
    [
      ["Released to", holders.length ? machineLink(holders[0].id) : NONE],
      ...areas.map(({ name, reason }) => ["In area", name, reason && `: ${reason}`]),
      isTwoWay && ["Other way", button(`${end}>${start}`, () => select(end, start), { class: "plain" })],
    ],
    linkControls(start, end, Boolean(closed?.by_itself)),
  );
}

function ofTask(id) {
  const [task, twin] = store.boxes?.[0]?.task === id ? store.boxes : [];
  if (!task) return card(`Task ${id}`, null, [["", absent("details", store.boxes?.length === 0)]], []);
  const { size, iso_type, weight_kg, reefer, dangerous_goods } = task;
  const kind = [size && `${size} ft`, iso_type, weight_kg && `${decimal(weight_kg / 1000)} t`, reefer && "reefer", dangerous_goods && `dangerous goods ${dangerous_goods}`].filter(Boolean);
  const ends = [task.quay_crane && machineLink(task.quay_crane), task.block && yardPlace(task)].filter(Boolean);
  const [from, to] = task.direction === "load" ? ends.reverse() : ends;
  return card(
    `Task ${id}`,
    h("span", {}, words(task.state), task.cancelling && ", cancelling", task.returning && ", going back"),
    [
      ["Container", task.container ?? NONE, kind.length > 0 && h("span", { class: "quiet" }, ` ${kind.join(", ")}`)],
      ["Ship", task.ship && task.quay_crane ? shipLink(task.ship) : (task.ship ?? NONE), task.cell && h("span", { class: "quiet" }, ` cell ${task.cell}`)],
      [words(task.direction), from, to && " to ", to],
      task.finished_ms ? ["Done", moment(task.finished_ms)] : Boolean(task.finish_ms || task.reason) && ["Expected", task.finish_ms && `${moment(task.finish_ms)}. `, h("span", { class: "quiet" }, range(task))],
      twin && ["Twin", taskLink(twin.task, boxName(twin))],
      task.vehicle && ["Vehicle", machineLink(task.vehicle)],
      task.rack && ["Rack", task.rack, rackDoubt(task) && h("span", { class: "warn" }, `, in doubt: ${rackDoubt(task)}`)],
      task.ready_ms !== null && ["Ready", moment(task.ready_ms)],
      task.after && ["After", taskLink(task.after)],
    ],
    taskControls(task, twin),
  );
}

function ofQuay() {
  const open = (store.ships ?? []).filter(({ progress }) => progress.left > 0);
  const heldUp = new Set(open.flatMap(({ cranes }) => cranes.filter((crane) => crane.is_held_up).map(({ id }) => id)));
  const rows = (store.figures?.cranes ?? []).filter(({ id }) => store.machines.has(id)).map((crane) => ({
    key: crane.id,
    cells: [
      machineLink(crane.id),
      activity(store.machines.get(crane.id), heldUp.has(crane.id)),
      decimal(crane.moves_per_hour),
      percent(crane.waiting_share),
      whole(crane.tasks_left),
      forecast(crane),
    ],
  }));
  const ships = open.map((ship) => ({
    key: ship.progress.ship,
    cells: [shipLink(ship.progress.ship), shipState(ship), whole(ship.progress.left), forecast(ship.progress)],
  }));
  const numbers = ["Per hour", "Waiting", "Left", "Finish"].map((title) => [title, "number"]);
  return [
    h("h2", {}, "Quay cranes"),
    h(
      "div", { class: "scrolls" },
      assumptions([...(store.figures?.cranes ?? []), ...open.map(({ progress }) => progress)]),
      table(["Crane", ["State", "prose"], ...numbers], rows),
      ships.length > 0 && table(["Ship", ["State", "prose"], ...numbers.slice(-2)], ships),
    ),
  ];
}
