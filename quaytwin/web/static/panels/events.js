// The latest events that fit a filter and a search.

import { choice, emptyNote, h, table, update } from "../dom.js";
import { absent, clock, FAULT_MARK, moment, words } from "../format.js";
import { store, watch, wishFor } from "../store.js";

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
    const rows = (shown() ?? []).map(({ seq, time_ms, type, message }) => ({
      key: seq,
      cells: [
        h("span", { class: "quiet" }, moment(time_ms)),
        type === "alarm_raised" ? h("span", { class: "alarm" }, `${FAULT_MARK} Alarm`) : h("span", { class: "quiet" }, words(type)),
        message,
      ],
    }));
    group.disabled = search.disabled = Boolean(store.stale);
    update(age, store.stale && `Stale: as of ${clock(store.frame.time_ms)}`);
    update(list, rows.length ? table(["Time", ["Event", "kind"], ["What happened", "prose"]], rows) : emptyNote(absent("events", shown())));
  },
};
