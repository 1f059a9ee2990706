// The active alarms: the most urgent first, each with what to do, and its consequences under it.

import { action, command, commandAfter } from "./controls.js";
import { field } from "./dialogs.js";
import { button, byId, choice, h, update } from "./dom.js";
import { clock, duration, FAULT_MARK, HELD_MARK, words } from "./format.js";
import { showEvents } from "./panels/events.js";
import { isLive, openTask, select, store, watch } from "./store.js";

const MOST_SHOWN = 100;
const MARKS = { high: ["\u25a0", "alarm"], medium: [FAULT_MARK, "alarm"], low: [HELD_MARK, "warn"] };
const SHELF_MINUTES = [[15, "15 minutes"], [60, "1 hour"], [240, "4 hours"], [720, "12 hours"]];

const keyOf = ({ kind, subject }) => `${kind} ${subject}`;
const unfolded = new Set();

function inGroups(alarms) {
  const groups = [];
  for (const alarm of alarms) {
    if (alarm.is_consequence) groups.at(-1).push(alarm);
    else groups.push([alarm]);
  }
  return groups;
}

/** High priority first. Then what is new, so that it is never out of sight below what is known. */
const rank = ([{ priority, acknowledged_by }]) => 2 * (priority !== "high") + Boolean(acknowledged_by);

/** The groups that are on show. Shelving a cause sets its consequences aside too. */
const activeGroups = () => inGroups(store.frame?.alarms ?? []).filter(([cause]) => !cause.shelved_by).sort((a, b) => rank(a) - rank(b));

export const newAlarms = () => activeGroups().filter(([cause]) => !cause.acknowledged_by).length;

function render() {
  if (!store.frame) return;
  const [groups, shelves, fresh] = [activeGroups(), store.shift?.shelves ?? [], newAlarms()];
  update(byId("alarm-count"), groups.length > 0 && String(groups.length));
  update(byId("alarm-news"), isLive() && fresh > 0 && `${fresh} new`);
  update(
    byId("alarm-list"),
    groups.length ? groups.slice(0, MOST_SHOWN).map(row) : h("li", { class: "quiet" }, store.layout.replay?.lacks ? "Not in this file" : "None"),
    groups.length > MOST_SHOWN && h("li", { class: "quiet" }, `${groups.length - MOST_SHOWN} more`),
    shelves.map(shelved),
  );
}

watch(["frame", "shift", "you", "stale", "pressed"], render);
byId("alarm-history").onclick = () => showEvents("alarms");

/** It leads to its machine, or to the task for which its rack is held. */
function about({ kind, subject, message }) {
  const task = kind === "load_in_doubt" && store.frame.racks[subject];
  const onclick = store.machines.has(subject) ? () => select(subject) : task && (() => openTask(task));
  return onclick ? h("button", { class: "plain", onclick }, message) : h("span", {}, message);
}

function row([alarm, ...consequences]) {
  const { kind, subject, priority, since_ms, acknowledged_by } = alarm;
  const [key, [mark, tone]] = [keyOf(alarm), MARKS[priority]];
  const fold = () => (unfolded.delete(key) || unfolded.add(key), render());
  return h(
    "li", { "data-key": key, class: `is-${priority} ${acknowledged_by ? "is-acknowledged" : "is-new"}` },
    h("b", { class: tone, "aria-hidden": "true" }, mark),
    about(alarm),
    h("p", {}, alarm.action),
    h(
      "div", { class: "buttons" },
      isLive() && action("Acknowledge", () => command("ack", { kind, subject }), { slot: `ack ${key}`, right: "ack", hidden: Boolean(acknowledged_by) }),
      isLive() && priority !== "high" && action("Shelve\u2026", () => shelve(alarm), { slot: `shelf ${key}`, right: "shelve" }),
      consequences.length > 0 && button(`${consequences.length} held up by this`, fold, { class: "plain quiet", "data-key": "fold", "aria-expanded": String(unfolded.has(key)) }),
      h("small", {}, `${words(priority)}. ${clock(since_ms)}, for ${duration(store.frame.time_ms - since_ms)}`, acknowledged_by && `. Acknowledged by ${acknowledged_by}`),
    ),
    unfolded.has(key) && h("ul", {}, consequences.map((each) => h("li", { "data-key": keyOf(each) }, about(each)))),
  );
}

function shelve({ kind, subject, message }) {
  const content = [
    h("p", {}, message),
    h("p", { class: "quiet" }, "It leaves the list for this time, even if it clears and comes again. The controller works as before."),
    field("For how long", choice({ name: "minutes" }, SHELF_MINUTES)),
  ];
  return commandAfter({ title: "Shelve this alarm?", content, confirm: "Shelve" }, "shelve", { kind, subject });
}

function shelved(shelf) {
  const { kind, subject, operator, until_ms } = shelf;
  const key = keyOf(shelf);
  const isActive = store.frame.alarms.some((alarm) => keyOf(alarm) === key);
  return h(
    "li", { "data-key": `shelved ${key}`, class: "is-shelved quiet" },
    h("b", { "aria-hidden": "true" }, "\u25c7"),
    h("span", {}, `${words(kind)}: ${subject}${isActive ? "" : " (not active now)"}`),
    h("small", {}, `Shelved by ${operator} until ${clock(until_ms)}`),
    isLive() && h("div", { class: "buttons" }, action("Unshelve", () => command("unshelve", { kind, subject }), { slot: `shelf ${key}`, right: "unshelve" })),
  );
}
