// Closing an area and opening it again, and the wind stop.

import { action, afterAsking, command, commandAfter, inTurn, mistake } from "../controls.js";
import { field } from "../dialogs.js";
import { choice, h } from "../dom.js";
import { store } from "../store.js";

const MOST_BYTES = 16_000;
const REMINDERS = [[60, "In 1 hour"], [15, "In 15 minutes"], [240, "In 4 hours"], [480, "In 8 hours"], ["", "None"]];

export function closeArea(links = []) {
  const names = new Set(store.shift.areas.map(({ name }) => name));
  const number = [...Array(names.size + 1).keys()].find((n) => !names.has(`Closure ${n + 1}`)) + 1;
  const content = [
    field("Name. To enlarge a closed area, give its name", h("input", { name: "name", required: true, maxlength: 64, value: `Closure ${number}` })),
    field("Reason", h("input", { name: "reason", maxlength: 1000, autofocus: true })),
    field("Reminder. The area never opens by itself", choice({ name: "remind_minutes" }, REMINDERS)),
    field("Links, each as FROM>TO", h("textarea", { name: "links", rows: 2, required: true }, links.map((link) => link.join(">")).join(", "))),
  ];
  return afterAsking({ title: "Close an area", content, confirm: "Close area" }, (values) =>
    closeInParts(values, values.links.split(/,|\n/).map((link) => link.trim()).filter(Boolean)),
  );
}

/** A request has a limit on its size, and an area gains the links of each. */
function closeInParts(fields, links) {
  if (links.length > 1 && new Blob([JSON.stringify({ ...fields, links })]).size > MOST_BYTES) {
    const half = links.length >> 1;
    return inTurn(() => closeInParts(fields, links.slice(0, half)), () => closeInParts(fields, links.slice(half)));
  }
  return command("close_area", { ...fields, links });
}

export function areaControls({ name, reason, operator }) {
  const why = h("p", {}, `${operator} closed it${reason ? `: ${reason}` : ""}.`);
  const opening = { title: `Open ${name}?`, content: [why, h("p", {}, "Vehicles will drive through it. Make sure that nobody is there.")], confirm: "Open area" };
  const reminding = { title: `Next reminder for ${name}`, content: [field("Reminder", choice({ name: "minutes" }, REMINDERS))], confirm: "Set reminder" };
  return [
    action("Reminder\u2026", () => commandAfter(reminding, "remind_area", { name }), { slot: `remind ${name}`, right: "remind_area" }),
    action("Open\u2026", () => commandAfter(opening, "open_area", { name }), { slot: `area ${name}`, right: "open_area" }),
  ];
}

function forCranes(name, cranes, question) {
  const box = (crane) => h("label", { class: "check" }, h("input", { type: "checkbox", name: crane }), crane);
  const list = h("div", { class: "cranes" }, cranes.map(box));
  const tick = (fits) => () => list.querySelectorAll("input").forEach((input) => (input.checked = fits(input.name)));
  const choices = [["All", () => true], ["Quay cranes", (crane) => crane in store.layout.quay_cranes], ["None", () => false]];
  const shortcuts = h("p", { class: "shortcuts" }, choices.map(([label, fits]) => h("button", { type: "button", onclick: tick(fits) }, label)));
  return afterAsking({ ...question, content: [h("p", {}, question.text), shortcuts, list] }, (ticked) =>
    Object.keys(ticked).length ? command(name, { cranes: Object.keys(ticked) }) : mistake("Choose at least one crane."),
  );
}

export function windControls() {
  const stopped = Object.keys(store.shift.wind_stops);
  const working = store.frame.cranes.map(({ id }) => id).filter((id) => !stopped.includes(id));
  const stop = { title: "Wind stop", text: "These cranes finish the lift that they have begun, and begin no other.", confirm: "Stop for wind" };
  const end = { title: "End the wind stop", text: "These cranes move and lift again.", confirm: "End wind stop" };
  return [
    working.length > 0 && action("Wind stop\u2026", () => forCranes("wind_stop", working, stop), { isStop: true, right: "wind_stop" }),
    stopped.length > 0 && action("End wind stop\u2026", () => forCranes("end_wind_stop", stopped, end), { right: "end_wind_stop" }),
  ];
}
