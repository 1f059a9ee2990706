// The active alarms, newest first.

import { byId, h, update } from "./dom.js";
import { clock, duration, FAULT_MARK, HELD_MARK } from "./format.js";
import { select, store, watch } from "./store.js";

const MOST_SHOWN = 100;

// A long wait is the effect of something else, so it ranks below its cause.
const isEffect = (alarm) => alarm.kind === "long_wait";

watch(["frame"], ({ frame }) => {
  const alarms = frame.alarms.toSorted((a, b) => isEffect(a) - isEffect(b) || b.since_ms - a.since_ms);
  update(byId("alarm-count"), alarms.length > 0 && String(alarms.length));
  update(byId("alarm-list"), alarms.length ? alarms.slice(0, MOST_SHOWN).map(row) : h("li", { class: "quiet" }, "None"));
});

function row(alarm) {
  const { kind, subject, message, since_ms } = alarm;
  return h(
    "li", { "data-key": `${kind} ${subject}` },
    h("b", { class: isEffect(alarm) ? "warn" : "alarm", "aria-hidden": "true" }, isEffect(alarm) ? HELD_MARK : FAULT_MARK),
    store.machines.has(subject) ? h("button", { class: "plain", onclick: () => select(subject) }, message) : message,
    h("small", {}, `${clock(since_ms)}, for ${duration(store.frame.time_ms - since_ms)}`),
  );
}
