// The buttons of a ship.

import { action, afterAsking, command, commandAfter, mistake } from "../controls.js";
import { field } from "../dialogs.js";
import { h } from "../dom.js";
import { moment, whole } from "../format.js";
import { isLive, store } from "../store.js";

export function shipControls(progress) {
  const { ship, state, left } = progress;
  if (!isLive() || (!left && state !== "held")) return [];
  const note = (text) => [h("p", {}, text)];
  const holding = { title: `Hold ${ship}?`, content: note("No lift begins for it until it is released. Other ships get its cranes, and its export boxes on vehicles go back to the yard."), confirm: "Hold ship" };
  const cancelling = { title: `Cancel ${ship}?`, content: note(`Its open tasks are cancelled: ${whole(left)}. Import boxes that have left the ship are still delivered, and export boxes on vehicles go back to the yard.`), confirm: "Cancel ship", final: true };
  const slot = `hold ${ship}`;
  return [
    state === "held"
      ? action("Release", () => command("release_ship", { ship }), { right: "release_ship", slot })
      : action("Hold\u2026", () => commandAfter(holding, "hold_ship", { ship }), { right: "hold_ship", slot, isStop: true }),
    left > 0 && action("Times\u2026", () => setTimes(progress), { right: "set_ship", slot: `times ${ship}` }),
    left > 0 && action("Cancel\u2026", () => commandAfter(cancelling, "cancel_ship", { ship }), { right: "cancel_ship", slot: `cancel ${ship}` }),
  ];
}

/** As times of day where the screen shows those, and else in minutes from now. */
function setTimes({ ship, arrival_ms, due_ms }) {
  const origin = store.layout.origin_unix_s;
  const input = (name) => h("input", origin ? { name, type: "datetime-local" } : { name, type: "number", min: 0, step: "any" });
  const label = (what, ms) => `${what}${origin ? "" : ", in minutes from now"}. ${ms === null ? "None is set" : `At present ${moment(ms)}`}`;
  const content = [
    field(label("Arrival", arrival_ms), input("arrival_s")),
    field(label("Due time", due_ms), input("due_s")),
    h("p", { class: "quiet" }, "An empty field stays as it is. These times go before those of every list. No lift begins before the arrival."),
  ];
  const fromNowS = (value) => Math.round(origin ? new Date(value) / 1000 - origin - store.frame.time_ms / 1000 : value * 60);
  return afterAsking({ title: `Times of ${ship}`, content, confirm: "Set times" }, (values) => {
    const [arrival, due] = [values.arrival_s, values.due_s].map((value) => (value ? fromNowS(value) : null));
    const [arrives, isDue] = [arrival ?? (arrival_ms - store.frame.time_ms) / 1000, due !== null];
    if (arrival === null && !isDue) return mistake("Give the arrival, the due time, or both.");
    if (isDue && due < 0) return mistake("That due time has passed.");
    if (isDue && due < arrives) return mistake("That due time is before the arrival.");
    return command("set_ship", { ship, arrival_s: arrival && Math.max(arrival, 0), due_s: due });
  });
}
