// The buttons for all that an operator can do, with a question first where one is due.

import { ask, field, notify } from "./dialogs.js";
import { button, choice, h } from "./dom.js";
import { words } from "./format.js";
import { post } from "./requests.js";
import { isLive, store } from "./store.js";

async function tell(path, body) {
  const answer = await post(path, body);
  if (answer) notify(answer);
}

const command = (name, fields) => tell("controls", { command: name, ...fields });

/** Asks first, and adds the fields that were filled in to the command. */
async function commandAfter(question, name, fields) {
  const values = await ask(question);
  const given = Object.entries(values ?? {}).filter(([, value]) => value !== "");
  if (values) await command(name, { ...fields, ...Object.fromEntries(given) });
}

// Nobody should act on a picture that may be out of date. Stopping is always allowed.
const action = (label, onclick, more) => button(label, onclick, { disabled: Boolean(store.stale), ...more });

export function terminalControl() {
  if (!store.frame?.paused) return button("Pause all", () => command("pause"));
  const content = [h("p", {}, "Every vehicle and crane moves again, also those paused one by one.")];
  const question = { title: "Resume the terminal?", content, confirm: "Resume all" };
  return action("Resume all\u2026", () => commandAfter(question, "resume"), { class: "primary" });
}

export function machineControls(machine, detail) {
  if (!isLive() || !detail) return [];
  const { id } = machine;
  const isOut = detail.withdrawn || machine.activity === "removed";
  const service = action(isOut ? "Restore" : "Withdraw", () => command(isOut ? "restore" : "withdraw", { machine: id }));
  if (!machine.released) return [service, ...simulatorControls(machine)];
  const isHalted = ["fault", "paused", "unheard"].includes(machine.activity);
  return [
    detail.paused
      ? action("Resume", () => command("resume", { vehicle: id }))
      : button("Pause", () => command("pause", { vehicle: id })),
    service,
    ...simulatorControls(machine),
    // These come and go, so they are last: no button moves from under the pointer.
    isHalted && action("Remove\u2026", () => remove(machine)),
    detail.doubt && action("Identify load\u2026", () => identify(id, detail.doubt)),
  ];
}

function simulatorControls({ id, activity }) {
  if (!store.simulated.includes(id)) return [];
  const [label, what] = activity === "fault" ? ["Repair", "repair"] : ["Break down", "break_down"];
  const more = { class: "simulated", title: "Tells the simulators" };
  return [action(label, () => tell("simulators", { machine: id, action: what }), more)];
}

function remove({ id, loaded, task }) {
  const places = [
    ["", "Choose\u2026"],
    ["delivered", "To its bay: the task is completed"],
    ["quay", "Back to the quay: the task is queued again"],
    ["elsewhere", "Elsewhere: the task is cancelled"],
  ];
  const content = [
    h("p", {}, `Other vehicles will drive through where ${id} stands. Make sure that it is off the roads.`),
    loaded && field(`Where did the box of task ${task} go?`, choice({ name: "box", required: true }, places)),
  ];
  return commandAfter({ title: `Remove ${id}?`, content, confirm: "Remove", final: true }, "remove", { vehicle: id });
}

function identify(vehicle, doubt) {
  const content = [h("p", {}, doubt), field("The task whose box it carries. Leave empty if it has none.", h("input", { name: "task" }))];
  return commandAfter({ title: `Identify the load of ${vehicle}`, content, confirm: "Identify", final: true }, "identify", { vehicle });
}

export function linkControls(start, end, isClosed) {
  if (!isLive()) return [];
  if (isClosed) return [action("Open link", () => command("open_link", { start, end }))];
  return [button("Close link", () => command("close_link", { start, end }))];
}

export function taskControls({ task, state }) {
  if (!isLive() || ["completed", "cancelled"].includes(state)) return [];
  const isWaiting = ["queued", "assigned"].includes(state);
  const redirect = () => ({ title: `Redirect task ${task}`, content: destination(true), confirm: "Redirect" });
  const follow = () => ({
    title: `Pick task ${task} up after another`,
    content: [field("The task to go first", h("input", { name: "after", required: true }))],
    confirm: "Resequence",
  });
  const cancel = () => ({
    title: `Cancel task ${task}?`,
    content: isWaiting ? [] : [h("p", {}, "Its box is under way. It is set down in its own bay, or here."), ...destination(false)],
    confirm: "Cancel task",
    final: true,
  });
  return [
    isWaiting && action("Hurry", () => command("hurry", { task })),
    isWaiting && action("Skip", () => command("skip", { task })),
    isWaiting && action("After\u2026", () => commandAfter(follow(), "resequence", { task })),
    action("Redirect\u2026", () => commandAfter(redirect(), "redirect", { task })),
    action("Cancel\u2026", () => commandAfter(cancel(), "cancel", { task })),
  ];
}

function destination(required) {
  const blocks = [["", "Choose\u2026"], ...store.layout.blocks.map(({ id }) => [id, id])];
  return [
    field("Block", choice({ name: "block", required }, blocks)),
    field("Bay", h("input", { name: "bay", type: "number", min: 1, required })),
  ];
}

const LINES_SHOWN = 200;

function revisionLines({ message, lines, warnings }) {
  const first = (effect) => lines.filter((line) => line.effect === effect).slice(0, LINES_SHOWN);
  const item = ({ effect, task, detail }) => h("li", {}, h("b", {}, `${words(effect)}, task ${task}: `), detail);
  const items = [...warnings.map((warning) => h("li", {}, warning)), ...["too_late", "cancelled", "changed", "added"].flatMap(first).map(item)];
  return [h("p", {}, message), items.length > 0 && h("ul", { tabindex: 0 }, items)];
}

/** A revision is first sent with `dry_run`, and carried out once the user has seen its effect. */
export async function upload(file, choices = {}) {
  const answer = await post(`tasks?${new URLSearchParams({ name: file.name, ...choices })}`, file);
  const open = Object.entries(answer?.choose ?? {});
  if (open.length) {
    const fields = open.map(([name, values]) => field(words(name), choice({ name }, values.map((value) => [value, value]))));
    const chosen = await ask({ title: file.name, content: [h("p", {}, answer.message), ...fields], confirm: "Upload" });
    return chosen && upload(file, { ...choices, ...chosen });
  }
  if (answer?.ok && choices.dry_run) {
    const confirm = choices.replace ? "Replace" : "Amend";
    const isWanted = await ask({ title: `${confirm} with ${file.name}?`, content: revisionLines(answer), confirm });
    return isWanted && upload(file, { ...choices, dry_run: false });
  }
  if (answer?.counts?.too_late) return ask({ title: `${file.name} came too late for some boxes`, content: revisionLines(answer) });
  if (answer?.warnings?.length) {
    const warnings = h("ul", { tabindex: 0 }, answer.warnings.map((warning) => h("li", {}, warning)));
    return ask({ title: `${file.name} was accepted, with warnings`, content: [h("p", {}, answer.message), warnings] });
  }
  if (!answer?.problems?.length) return answer && notify(answer);
  const problem = ({ line, task, reason }) => h("li", {}, h("b", {}, line ? `Line ${line}: ` : `Task ${task}: `), reason);
  const content = [h("p", {}, answer.message), h("ul", { tabindex: 0 }, answer.problems.map(problem))];
  return ask({ title: `${file.name} was refused`, content });
}
