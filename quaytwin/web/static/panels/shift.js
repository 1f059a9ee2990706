// What one shift hands to the next: closed areas, the wind stop, other stops, and notes.

import { action, commandAfter } from "../controls.js";
import { areaControls, closeArea, windControls } from "../controls/areas.js";
import { field } from "../dialogs.js";
import { button, emptyNote, h, table, update } from "../dom.js";
import { moment } from "../format.js";
import { machineLink, shipLink } from "../inspector.js";
import { isLive, select, store, watch } from "../store.js";

const toolbar = h("div", { class: "toolbar buttons" });
const list = h("div", { class: "scrolls", tabindex: 0 });

export const shift = {
  id: "shift",
  title: "Shift",
  content: [toolbar, list],
  watches: ["frame", "shift", "stale", "pressed", "you"],
  render() {
    if (!store.shift) return;
    toolbar.hidden = !isLive();
    update(
      toolbar,
      action("Close area\u2026", () => closeArea(), { isStop: true, right: "close_area" }),
      windControls(),
      action("Add note\u2026", addNote, { right: "add_note" }),
    );
    const rows = [...store.shift.areas.map(area), ...otherStops(), ...store.shift.notes.toReversed().map(note)];
    update(list, rows.length ? table(["What", ["Details", "prose"], ""], rows) : emptyNote("Nothing is closed or stopped, and there are no notes."));
  },
};

watch(["shift"], ({ shift: { notes } }) => update(shift.tab, notes.length ? `Shift (${notes.length})` : "Shift"));

const byline = (text) => h("div", { class: "quiet" }, text);

function area(it) {
  const { name, reason, links, operator, since_ms, remind_ms, holders } = it;
  const reminder = remind_ms === null ? "No reminder." : `Reminder ${moment(remind_ms)}.`;
  return {
    key: `area ${name}`,
    cells: [
      h("span", { class: "warn" }, holders.length ? "\u2715 Closing" : "\u2715 Closed"),
      [
        h("b", {}, name), reason && `: ${reason}`,
        holders.length > 0 && h("div", { class: "warn" }, `Still released to ${holders.join(", ")}`),
        byline(`${links.length} ${links.length === 1 ? "link" : "links"}. ${operator}, ${moment(since_ms)}. ${isLive() ? reminder : ""}`),
      ],
      isLive() && areaControls(it),
    ],
  };
}

function otherStops() {
  const { frame, machines, shift: { wind_stops, paused, withdrawn, removed, held_ships } } = store;
  const windy = (isAtRest) => Object.keys(wind_stops).filter((id) => wind_stops[id] === isAtRest);
  const stands = (id) => machines.get(id)?.activity === "paused";
  const roadLink = ({ start, end }) => button(`${start}>${end}`, () => select(start, end), { class: "plain" });
  return [
    ["Stopping for wind", windy(false).map(machineLink)],
    ["Stopped for wind", windy(true).map(machineLink)],
    ["Closed links", frame.closed_links.filter((each) => each.by_itself).map(roadLink)],
    ["Told to pause", paused.filter((id) => !stands(id)).map(machineLink)],
    ["Paused", paused.filter(stands).map(machineLink)],
    ["Withdrawn", withdrawn.map(machineLink)],
    ["Removed", removed.map(machineLink)],
    ["Held ships", held_ships.map(shipLink)],
  ].filter(([, links]) => links.length).map(([key, links]) => ({ key, cells: [h("span", { class: "warn" }, key), links.flatMap((link) => [link, " "]), ""] }));
}

function note({ number, text, operator, time_ms }) {
  const question = { title: `Remove note ${number}?`, content: [h("p", {}, text)], confirm: "Remove note" };
  return {
    key: `note ${number}`,
    cells: [
      `Note ${number}`,
      [text, byline(`${operator}, ${moment(time_ms)}`)],
      isLive() && action("Remove\u2026", () => commandAfter(question, "remove_note", { number }), { slot: `note ${number}`, right: "remove_note" }),
    ],
  };
}

function addNote() {
  const content = [field("For the next shift", h("textarea", { name: "text", rows: 4, maxlength: 1000, required: true }))];
  return commandAfter({ title: "Add a note", content, confirm: "Add note" }, "add_note");
}
