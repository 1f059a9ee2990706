// What all controls share: each press is one request, and shows as pending until it is answered.

import { ask, inWords, notify } from "./dialogs.js";
import { button, h } from "./dom.js";
import { post } from "./requests.js";
import { change, isLive, store } from "./store.js";

/** For this long after an answer, the button that would undo it does nothing. */
const SETTLE_MS = 1000;

/** Resolves to the answer, or to null if the user backs out. So do the next functions. */
export async function tell(path, body) {
  const onSent = () => notify({ ok: true, message: "Pending: waiting for the controller\u2026", lasts: true });
  const answer = await post(path, body, { isQuick: true, onSent });
  if (answer) notify(answer);
  return answer;
}

export const command = (name, fields) => tell("controls", { command: name, ...fields });

/** Takes the steps in turn, until one is not done. A step that is false is left out. */
export async function inTurn(...steps) {
  let answer = null;
  for (const step of steps.filter(Boolean)) if (!(answer = await step())?.ok) break;
  return answer;
}

export const filledIn = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));

/** Asks, and gives `run` the fields that were filled in. If that fails, the form comes back as it was left. */
export async function afterAsking(question, run) {
  const why = h("p", { class: "alarm", role: "alert", hidden: true });
  const content = [...question.content, why];
  const hasFields = content.some((part) => part?.querySelector?.("input, select, textarea"));
  for (let values; (values = await ask({ ...question, content })); why.hidden = false) {
    const answer = await run(filledIn(values));
    if (!answer || answer.ok || !hasFields) return answer;
    why.textContent = inWords(answer);
  }
  return null;
}

export const commandAfter = (question, name, fields) => afterAsking(question, (values) => command(name, { ...fields, ...values }));

/** What `run` answers if the form itself is not right. */
export const mistake = (message) => ({ ok: false, unanswered: true, message });

/** Nobody should act on a picture that may be out of date, and a shadow takes no commands. */
export const mayAct = () => !store.stale && !store.layout?.shadow;

/** A stop is tried whenever it could arrive. */
const mayStop = () => !store.isLost && !store.layout?.shadow;

/** Who has not signed in is asked for a token when they press. */
export const hasRight = (right) => !store.you.rights || store.you.rights.includes(right);

export const NOT_YOUR_ROLE = "Your role may not do this";

const mark = (slot, phase) => change({ pressed: { ...store.pressed, [slot]: phase } });

/**
 * `right` is the command or route that it needs. Buttons that undo each other share a `slot`.
 * The second click of a double-click never counts.
 */
export function action(label, run, { right, slot, isStop = false, ...more }) {
  const key = slot ?? label;
  const isHeld = !isStop && Boolean(store.pressed[key]);
  async function onclick({ detail }) {
    if (detail > 1 || isHeld) return;
    mark(key, "pending");
    const isDone = (await run())?.ok;
    mark(key, isDone && slot ? "settling" : null);
    setTimeout(() => store.pressed[key] === "settling" && mark(key, null), SETTLE_MS);
  }
  const state = {
    disabled: !(isStop ? mayStop() : mayAct()) || !hasRight(right),
    "aria-disabled": isHeld && "true",
    "aria-busy": store.pressed[key] === "pending" && "true",
  };
  return button(label, onclick, { "data-slot": slot, ...state, ...more, ...(!hasRight(right) && { title: NOT_YOUR_ROLE }) });
}

export function terminalControl() {
  const slot = "terminal";
  if (!store.frame?.paused) return action("Pause all", () => command("pause"), { right: "pause", slot, isStop: true });
  const content = [h("p", {}, "Every vehicle and crane moves again, also those paused one by one.")];
  const question = { title: "Resume the terminal?", content, confirm: "Resume all" };
  return action("Resume all\u2026", () => commandAfter(question, "resume"), { right: "resume", slot, class: "primary" });
}

export function linkControls(start, end, isClosed) {
  if (!isLive()) return [];
  const slot = `link ${start}>${end}`;
  if (isClosed) return [action("Open link", () => command("open_link", { start, end }), { right: "open_link", slot })];
  return [action("Close link", () => command("close_link", { start, end }), { right: "close_link", slot, isStop: true })];
}
