// The buttons of a vehicle or a crane, with a question first where one is due.

import { action, afterAsking, command, commandAfter, inTurn, tell } from "../controls.js";
import { field } from "../dialogs.js";
import { choice, h } from "../dom.js";
import { boxName, yardPlace } from "../format.js";
import { isLive, store } from "../store.js";

const SIMULATED = { right: "simulators", class: "simulated", title: "Tells the simulators" };
const isSimulated = (id) => store.simulated.includes(id);
const simulate = (machine, what) => tell("simulators", { machine, action: what });

export function machineControls(machine, detail) {
  if (!isLive() || !detail) return [];
  const { id, activity } = machine;
  const service =
    detail.withdrawn || activity === "removed"
      ? action("Restore", () => restore(machine), { right: "restore", slot: `service ${id}` })
      : action("Withdraw", () => command("withdraw", { machine: id }), { right: "withdraw", slot: `service ${id}` });
  if (!machine.released) return [service, simulatorControl(machine)];
  const isHalted = ["fault", "pausing", "paused", "unheard"].includes(activity);
  return [
    detail.paused
      ? action("Resume", () => command("resume", { vehicle: id }), { right: "resume", slot: `pause ${id}` })
      : action("Pause", () => command("pause", { vehicle: id }), { right: "pause", slot: `pause ${id}`, isStop: true }),
    service,
    simulatorControl(machine),
    // These come and go, so they are last: no button moves from under the pointer.
    activity !== "removed" && action("Reset\u2026", () => reset(id), { right: "reset" }),
    isHalted && action("Set position\u2026", () => setPosition(id), { right: "init_position" }),
    isHalted && action("Remove\u2026", () => remove(id, detail.boxes), { right: "remove" }),
    detail.doubt && action("Identify load\u2026", () => identify(id, detail.doubt), { right: "identify" }),
  ];
}

function simulatorControl({ id, activity }) {
  const [label, what] = { fault: ["Repair", "repair"], removed: ["Tow away", "tow"] }[activity] ?? ["Break down", "break_down"];
  return isSimulated(id) && action(label, () => simulate(id, what), { slot: `simulate ${id}`, ...SIMULATED });
}

function restore({ id, activity }) {
  const mustBePutBack = activity === "removed" && isSimulated(id);
  return inTurn(mustBePutBack && (() => simulate(id, "repair")), () => command("restore", { machine: id }));
}

function reset(vehicle) {
  const content = [h("p", {}, "It stops, drops its order and gets a fresh one. It keeps its road and its box.")];
  return commandAfter({ title: `Reset ${vehicle}?`, content, confirm: "Reset" }, "reset", { vehicle });
}

function setPosition(vehicle) {
  const content = [
    h("p", {}, `${vehicle} will believe this and drive by it. Have someone look where it stands.`),
    field("The node on which it stands", h("input", { name: "node", required: true })),
    field("Heading, in degrees anticlockwise from the x axis. Empty: that of its lane", h("input", { name: "heading_deg", type: "number", min: -360, max: 360, step: "any" })),
  ];
  return commandAfter({ title: `Set the position of ${vehicle}`, content, confirm: "Set position" }, "init_position", { vehicle });
}

/** What `remove` calls each place, and what that is for this box. */
function placesOf(box) {
  const [bay, again] = [yardPlace(box), `the task is ${box.cancelling ? "cancelled" : "queued again"}`];
  const ended = `the task is ${box.cancelling ? "cancelled" : "completed"}`;
  const places = {
    discharge: [["delivered", `To ${bay}: ${ended}`], ["quay", `Back to the quay: ${again}`]],
    load: [!box.cancelling && !box.returning && ["delivered", `Onto the ship: ${ended}`], ["quay", `Back to ${bay}: ${again}`]],
    shift: [!box.returning && ["delivered", `To ${bay}: ${ended}`], ["quay", `Back to the bay that it came from: ${again}`]],
  }[box.direction];
  return [["", "Choose\u2026"], ...places.filter(Boolean), ["elsewhere", "Elsewhere: the task is cancelled"]];
}

function remove(vehicle, boxes) {
  const where = (box, i) => field(`Where did the box of task ${boxName(box)} go?`, choice({ name: i ? "twin_box" : "box", required: true }, placesOf(box)));
  const content = [
    h("p", {}, `Other vehicles will drive through where ${vehicle} stands. Make sure that it is off the roads.`),
    boxes.length > 1 && h("p", {}, "It carries two boxes."),
    ...boxes.map(where),
    isSimulated(vehicle) && h("label", { class: "check" }, h("input", { type: "checkbox", name: "tow", checked: true }), "Tow it away in the simulation"),
  ];
  return afterAsking({ title: `Remove ${vehicle}?`, content, confirm: "Remove", final: true }, ({ tow, ...places }) =>
    inTurn(tow && (() => simulate(vehicle, "tow")), () => command("remove", { vehicle, ...places })),
  );
}

function identify(vehicle, doubt) {
  const content = [h("p", {}, doubt), field("The task whose box it carries. Leave empty if it has none.", h("input", { name: "task" }))];
  return commandAfter({ title: `Identify the load of ${vehicle}`, content, confirm: "Identify", final: true }, "identify", { vehicle });
}
