// Each ship: how far it is, its finish against its due time, its cranes, and what holds it back.

import { shipControls } from "../controls/ships.js";
import { button, emptyNote, h, table, update } from "../dom.js";
import { absent, activity, duration, forecast, HELD_MARK, moment, NONE, punctuality, shipState, whole, words } from "../format.js";
import { machineLink, taskLink } from "../inspector.js";
import { openTask, select, store, watch } from "../store.js";

const MOST_NAMED = 4;
const MOST_HOLD_UPS = 5;
const list = h("div", { class: "scrolls", tabindex: 0 });

export const ships = {
  id: "ships",
  title: "Ships",
  content: [list],
  wish: () => ({ panel: "ships" }),
  watches: ["ships", "frame", "stale", "pressed", "you"],
  render() {
    update(list, store.ships?.length ? store.ships.map(ship) : emptyNote(store.ships ? "No ships. A ship is known once a task names it." : absent("ships")));
    const sought = [...list.children].find((section) => section.dataset.key === store.soughtShip);
    if (sought) {
      list.scrollTop += sought.getBoundingClientRect().top - list.getBoundingClientRect().top;
      store.soughtShip = null;
    }
  },
};

// A ship in trouble is seen from any tab.
watch(["figures"], ({ figures }) => {
  const worst = ["late", "at_risk"].map((kind) => figures.ships.find((it) => it.punctuality === kind)).find(Boolean);
  const mark = worst && punctuality(worst);
  update(ships.tab, "Ships", mark && h("span", { class: mark.className, title: `${worst.ship}: ${words(worst.punctuality)}` }, ` ${mark.textContent[0]}`));
});

function ship(it) {
  const { progress, cranes, stopped, hold_ups } = it;
  const { state, done, left, arrival_ms } = progress;
  const toLift = cranes.reduce((sum, crane) => sum + crane.left, 0);
  const isHeldUp = cranes.some((crane) => crane.is_held_up);
  const boxes = [`${whole(done)} done`, left > 0 && `, ${whole(left)} left`, toLift < left && quiet(`, ${whole(left - toLift)} of them on the way to the yard`)];
  const facts = [
    ["Boxes", gauged(boxes, left > 0 && gauge(null, [["track", 0, 1], ["done", 0, done / (done + left)]]))],
    state === "expected" && ["Arrives", moment(arrival_ms)],
    ["Finish", finish(progress, isHeldUp)],
    progress.due_ms !== null && ["Due", gauged([moment(progress.due_ms), margin(progress)], againstDue(progress))],
    left > 0 && state !== "expected" && ["Held back", heldBack(cranes, stopped, hold_ups)],
  ];
  const heads = ["Crane", ["Now", "prose"], ["Next", "name"], ...["Lifted", "Left", "Finish"].map((title) => [title, "number"])];
  return h(
    "section", { class: "ship", "data-key": progress.ship, "aria-label": progress.ship },
    h(
      "div", { class: "toolbar buttons" },
      h("h2", {}, progress.ship, shipState(it)),
      h("span", { class: "spacer" }),
      shipControls(progress),
    ),
    h("dl", {}, facts.filter(Boolean).flatMap(([name, value]) => [h("dt", {}, name), h("dd", { "data-key": name }, value)])),
    left > 0 && cranes.length > 0 && table(heads, cranes.map(craneRow)),
  );
}

const quiet = (...text) => h("span", { class: "quiet" }, ...text);
const gauged = (text, picture) => h("div", { class: "gauged" }, h("span", {}, text), picture);

function finish({ finish_ms, finish_early_ms, finish_late_ms, reason }, isHeldUp) {
  if (finish_ms === null) return reason ? `No forecast: ${reason}` : NONE;
  const range = finish_late_ms !== null && quiet(` four times in five from ${moment(finish_early_ms)} to ${moment(finish_late_ms)}`);
  const caveats = [isHeldUp && "Only if what holds it back is cleared soon.", reason && `Assumed: ${reason}`].filter(Boolean);
  return [moment(finish_ms), range, caveats.length > 0 && h("div", { class: isHeldUp ? "warn" : "quiet" }, caveats.join(" "))];
}

function margin({ finish_ms, due_ms, punctuality: verdict }) {
  const [end, isLate] = [finish_ms ?? store.frame.time_ms, verdict === "late"];
  if (!verdict || isLate !== end > due_ms) return null;
  const time = duration(Math.abs(end - due_ms) < 60_000 ? end - due_ms : Math.round((end - due_ms) / 60_000) * 60_000).replace(/ 0 s$/, "");
  const text = finish_ms === null ? ` passed ${time} ago` : isLate ? ` ${time} late` : ` ${time} to spare`;
  return h("span", { class: { late: "alarm", at_risk: "warn" }[verdict] ?? "quiet" }, text);
}

/** From now on: the work up to its finish, the range of that, and a line at the due time. */
function againstDue({ finish_ms, finish_early_ms, finish_late_ms, due_ms, punctuality: verdict }) {
  if (finish_late_ms === null) return null;
  const from = Math.min(store.frame.time_ms, due_ms);
  const at = (ms) => Math.max(ms - from, 0) / Math.max(finish_late_ms - from, due_ms - from, 1);
  const bars = [["track", 0, 1], ["work", at(store.frame.time_ms), at(finish_ms)], ["range", at(finish_early_ms), at(finish_late_ms)], ["due", at(due_ms), at(due_ms)]];
  return gauge(verdict, bars);
}

/** Each bar is [kind, from, to], in shares of the width. It only repeats what the text beside it says. */
function gauge(tone, bars) {
  const shape = (tag, attributes) => {
    const element = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { handlers: {} });
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const share = (part) => `${(100 * Math.max(part, 0)).toFixed(1)}%`;
  const heights = { range: 0.8, due: 1.2 };
  const picture = shape("svg", { class: `gauge is-${tone}`, "aria-hidden": "true" });
  for (const [kind, from, to] of bars) {
    const height = heights[kind] ?? 0.35;
    picture.append(shape("rect", { class: kind, x: share(from), width: kind === "due" ? 2 : share(to - from), y: `${50 - 50 * height}%`, height: share(height) }));
  }
  return picture;
}

function heldBack(cranes, stopped, holdUps) {
  const items = [
    stopped && h("li", { class: "warn" }, `${HELD_MARK} ${words(stopped)}`),
    ...holdUps.slice(0, MOST_HOLD_UPS).map(holdUp),
    holdUps.length > MOST_HOLD_UPS && h("li", { class: "quiet" }, `${holdUps.length - MOST_HOLD_UPS} more`),
  ].filter(Boolean);
  if (items.length) return h("ul", {}, items);
  const working = cranes.filter((crane) => crane.left);
  const last = working.every((crane) => crane.finish_ms) && working.toSorted((a, b) => b.finish_ms - a.finish_ms)[0];
  if (last?.other_ship) return quiet(machineLink(last.id), ` works ${last.other_ship} first`);
  return quiet("By no fault or stop", last && working.length > 1 && h("span", {}, ". ", machineLink(last.id), " should finish last"));
}

function holdUp({ cause, cranes, tasks }) {
  const some = (names, link) => [...names.slice(0, MOST_NAMED).flatMap((name, i) => [i > 0 && ", ", link(name)]), names.length > MOST_NAMED && ` and ${names.length - MOST_NAMED} more`];
  const others = cranes.filter((crane) => crane !== cause.waiter);
  return h(
    "li", {},
    h("span", { class: cause.cause === "fault" ? "alarm" : "warn" }, waitLink(cause, cause.message)),
    others.length > 0 && quiet(". It stops ", ...some(others, machineLink)),
    tasks.length > 0 && quiet(`. It holds up ${tasks.length > 1 ? "tasks" : "task"} `, ...some(tasks, (task) => taskLink(task))),
  );
}

/** Leads to what is waited for or, at the end of a chain, to whoever has the trouble. */
function waitLink({ waiter, cause, blocker }, text) {
  const machine = [blocker, waiter].find((name) => store.machines.has(name));
  const go = () => (cause === "link" ? select(...blocker.split(">")) : machine ? select(machine) : openTask(waiter.replace(/^Task | on rack .*/g, "")));
  return button(text, go, { class: "plain", title: text });
}

function craneRow(crane) {
  const { id, wait, is_held_up, other_ship, left } = crane;
  let now = store.machines.has(id) ? activity(store.machines.get(id)) : NONE;
  if (!left) now = quiet("Done");
  else if (other_ship && !is_held_up) now = quiet(`Works ${other_ship} first`);
  else if (wait) now = h("span", { class: is_held_up ? "warn" : null, title: wait.message }, is_held_up && `${HELD_MARK} `, wait.message.startsWith(`${id} `) ? words(wait.message.slice(id.length + 1)) : wait.message);
  return { key: id, cells: [machineLink(id), now, crane.next_task ? taskLink(crane.next_task) : NONE, whole(crane.lifted), whole(left), forecast(crane)] };
}
