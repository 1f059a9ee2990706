// Numbers, times and states in words.

import { h } from "./dom.js";
import { isHeldUp, store } from "./store.js";

export const NONE = "\u2013";
const two = (number) => String(number).padStart(2, "0");
const orNone = (shape) => (value) => (value === null || value === undefined ? NONE : shape(value));

export const whole = orNone((value) => Math.round(value).toLocaleString("en"));
export const decimal = (value, digits = 1) => value?.toFixed(digits) ?? NONE;
export const percent = orNone((share) => `${Math.round(share * 100)}%`);

export function duration(ms) {
  const seconds = Math.round(Math.abs(ms) / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes ? `${minutes} min ${seconds % 60} s` : `${seconds} s`;
}

/** The local time of day or, where terminal time is not wall time, the time since the start. */
export const clock = orNone((ms) => {
  const origin = store.layout.origin_unix_s;
  if (origin) {
    const date = new Date(origin * 1000 + ms);
    return `${two(date.getHours())}:${two(date.getMinutes())}:${two(date.getSeconds())}`;
  }
  const seconds = Math.floor(Math.abs(ms) / 1000);
  const time = `${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}`;
  return ms < 0 ? `\u2212${time}` : time;
});

/** The zone of `clock`, written as in a report: UTC+5:30. Nothing where times count from the start. */
export function zone(ms) {
  if (!store.layout.origin_unix_s) return "";
  const ahead = -new Date(store.layout.origin_unix_s * 1000 + ms).getTimezoneOffset();
  const [hours, minutes] = [Math.floor(Math.abs(ahead) / 60), Math.abs(ahead) % 60];
  return ahead ? `UTC${ahead > 0 ? "+" : "-"}${hours}${minutes ? `:${two(minutes)}` : ""}` : "UTC";
}

/** A time that may lie on another day. */
export const moment = orNone((ms) => {
  const day = (at) => new Date(store.layout.origin_unix_s * 1000 + at).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  const isElsewhen = store.layout.origin_unix_s && day(ms) !== day(store.frame?.time_ms ?? ms);
  return isElsewhen ? `${day(ms)} ${clock(ms)}` : clock(ms);
});

/** The 80% range of a forecast, or why there is none. */
export function range({ finish_early_ms, finish_late_ms, reason }) {
  if (!finish_late_ms) return reason ? `No forecast: ${reason}.` : "";
  const between = finish_early_ms < finish_late_ms && `Four times in five between ${moment(finish_early_ms)} and ${moment(finish_late_ms)}.`;
  return [between, reason && `Assumed: ${reason}`].filter(Boolean).join(" ");
}

const assumption = (of) => Boolean(of.finish_ms) && of.reason;

/** A finish with half the width of its range, or a warning if it rests on a guess. The tooltip has both. */
export function forecast(of) {
  const half = (of.finish_late_ms - of.finish_early_ms) / 2;
  const margin = half >= 30_000 && h("small", { class: "quiet" }, ` \u00b1${Math.round(half / 60_000)} min`);
  return h("span", { title: range(of) || null }, moment(of.finish_ms), assumption(of) ? h("small", { class: "warn" }, " assumed") : margin);
}

/** Goes with a table of these finishes. */
export function assumptions(finishes) {
  const all = new Set(finishes.map(assumption).filter(Boolean));
  return all.size > 0 && h("p", { class: "warn assumed" }, `Assumed: ${[...all].join(" ")}`);
}

export function fromNow(ms) {
  const left = ms - store.frame.time_ms;
  return left > 500 ? `in ${duration(left)}` : "now";
}

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export const yardPlace = ({ block, bay }) => (block ? block + (bay ? ` bay ${bay}` : "") : NONE);

export const boxName = ({ task, container }) => (container && !task.includes(container) ? `${task} (${container})` : task);

/** In place of a list that is empty, or that has not come. */
export function absent(what, list) {
  if (list) return `No ${what}.`;
  return store.stale ? `The ${what} are not known while the controller is out of reach.` : "Loading\u2026";
}

export const FAULT_MARK = "\u25b2";
export const HELD_MARK = "\u25c6";

/** A ship against its due time, or nothing where that cannot be said. */
export function punctuality(ship) {
  if (ship.punctuality === "late") return h("span", { class: "alarm" }, `${FAULT_MARK} Late`);
  if (ship.punctuality === "at_risk") return h("span", { class: "warn" }, `${HELD_MARK} At risk`);
  return ship.punctuality && h("span", { class: "quiet" }, "On time");
}

/** What a ship is doing, and its punctuality. */
export function shipState({ progress, cranes, stopped }) {
  const { state } = progress;
  const hasHoldUp = cranes.some((crane) => crane.is_held_up);
  const trouble = state === "held" ? "Held" : state === "working" && (stopped ? "Stopped" : hasHoldUp && "Held up");
  return [trouble ? h("span", { class: "warn" }, `${HELD_MARK} ${trouble}`) : h("span", {}, words(state)), " ", punctuality(progress)];
}

export function activity(machine, isKnownHeldUp = false) {
  const text = words(machine.charging && machine.activity === "idle" ? "charging" : machine.activity);
  if (machine.activity === "fault") return h("span", { class: "alarm" }, `${FAULT_MARK} ${text}`);
  if (["pausing", "paused", "unheard", "wind_stop"].includes(machine.activity)) return h("span", { class: "warn" }, `${HELD_MARK} ${text}`);
  if (machine.activity === "waiting" && (isKnownHeldUp || isHeldUp(machine))) return h("span", { class: "warn" }, `${HELD_MARK} Held up`);
  return h("span", { class: machine.activity === "idle" ? "quiet" : null }, text);
}
