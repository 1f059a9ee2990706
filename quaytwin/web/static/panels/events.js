// The latest events that fit a filter and a search. In a replay also the next, and each leads to its moment.

import { button, choice, emptyNote, h, reveal, table, update } from "../dom.js";
import { absent, clock, FAULT_MARK, moment, words } from "../format.js";
import { jumpTo } from "../replay.js";
import { isLive, store, watch, wishFor } from "../store.js";

const GROUPS = ["all", "alarms", "operators", "tasks"].map((group) => [group, words(group)]);

const refine = () => wishFor(events.wish());
const group = choice({ "aria-label": "Which events", onchange: refine }, GROUPS);
const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search the events", maxlength: 200, oninput: refine });
const list = h("div", { class: "scrolls", tabindex: 0 });
const age = h("span", { class: "warn" });

/** Whether this panel was open for the last message, so that `store.events` is as new as any. */
let isCurrent = false;
watch(["frame", "events"], () => (isCurrent = store.wish.panel === "events"));
const shown = () => (store.stale && !(isCurrent && store.events) ? store.latest_events : store.events);

export function showEvents(which) {
  [group.value, search.value] = [which, ""];
  events.tab.click();
}

export const events = {
  id: "events",
  title: "Events",
  content: [h("div", { class: "toolbar buttons" }, group, search, age), list],
  wish: () => ({ panel: "events", event_group: group.value, search: search.value }),
  watches: ["events", "stale"],
  render() {
    const rows = (shown() ?? []).map(row);
    if (!isLive()) markNow(rows, shown() ?? []);
    group.disabled = search.disabled = Boolean(store.stale);
    update(age, store.stale && `Stale: as of ${clock(store.frame.time_ms)}`);
    update(list, rows.length ? table(["Time", ["Event", "kind"], ["What happened", "prose"]], rows) : emptyNote(absent("events", shown())));
    reveal(list);
  },
};

// In a replay the same events can stay on the list while the time passes through them.
watch(["frame"], () => store.layout.replay && isCurrent && events.render());

let jumpedTo = null;

function row({ seq, time_ms, type, message, vehicle, crane, subject, link }) {
  const go = () => {
    jumpedTo = seq;
    jumpTo(time_ms, vehicle ?? crane ?? link?.join(">") ?? subject);
    events.render();
  };
  return {
    key: seq,
    cells: [
      h("span", { class: "quiet" }, moment(time_ms)),
      type === "alarm_raised" ? h("span", { class: "alarm" }, `${FAULT_MARK} Alarm`) : h("span", { class: "quiet" }, words(type)),
      isLive() ? message : button(message, go, { class: "plain", title: "Go to this moment" }),
    ],
  };
}

function markNow(rows, listed) {
  const now_ms = store.frame.time_ms;
  listed.forEach(({ time_ms }, i) => time_ms > now_ms && (rows[i].class = "is-later"));
  const chosen = listed.findIndex(({ seq, time_ms }) => seq === jumpedTo && time_ms === now_ms);
  const current = rows[chosen] ?? rows.find((each) => !each.class) ?? rows.at(-1);
  if (current) current.class = `${current.class ?? ""} is-selected`;
}
