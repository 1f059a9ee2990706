// A forecast with a change, beside the one without.

import { hasRight } from "../controls.js";
import { emptyNote, h, table, update } from "../dom.js";
import { duration, forecast, moment, NONE, whole } from "../format.js";
import { post } from "../requests.js";
import { store } from "../store.js";

const fewer = h("input", { type: "number", min: 0, value: 0, required: true });
const crane = h("select");
const minutes = h("input", { type: "number", min: 1, max: 1440, value: 20, required: true });
const link = h("input", { name: "link", placeholder: "From>to", pattern: "[^>]+>[^>]+" });
const run = h("button", { class: "primary" }, "Forecast");
const result = h("div", { class: "scrolls", "aria-live": "polite" }, emptyNote("Forecasts the open tasks to their end, with your change and without. The terminal itself is not touched."));

async function onsubmit(event) {
  event.preventDefault();
  run.disabled = true;
  update(result, emptyNote("Forecasting\u2026"));
  const answer = await post("what-if", {
    vehicles_fewer: fewer.valueAsNumber,
    crane_out: crane.value || null,
    crane_out_minutes: minutes.valueAsNumber,
    closed_link: link.value ? link.value.split(">").map((node) => node.trim()) : null,
  });
  run.disabled = false;
  update(result, answer?.ok ? comparison(answer) : emptyNote(answer?.message ?? "A forecast needs a token."));
}

function comparison({ question, from_ms, unchanged, changed, assumptions }) {
  const pairs = [
    ...Object.keys(unchanged.ships).map((name) => [`Ship ${name}`, unchanged.ships[name], changed.ships[name]]),
    ["Ship", unchanged.ship, changed.ship],
    ["All tasks", unchanged.all_tasks, changed.all_tasks],
    ...Object.keys(unchanged.cranes).map((id) => [id, unchanged.cranes[id], changed.cranes[id]]),
  ];
  const finish = (side) => (side.tasks_left ? `${whole(side.tasks_left)} left` : forecast(side));
  const rows = pairs.map(([name, a, b]) => ({ key: name, cells: [name === "Ship" ? "All ships" : name, finish(a), finish(b), difference(a, b)] }));
  const why = changed.all_tasks.reason ?? unchanged.all_tasks.reason;
  const notes = [`From the state at ${moment(from_ms)}.`, why && `Tasks are left: ${why}.`, assumptions.length > 0 && "Assumed:", ...assumptions];
  const numbers = ["Unchanged", "Changed", "Difference"].map((title) => [title, "number"]);
  return [h("h2", { class: "toolbar" }, question), table(["Finish of", ...numbers], rows), emptyNote(notes.filter(Boolean).join(" "))];
}

function difference(a, b) {
  const more = b.tasks_left - a.tasks_left;
  if (more) return `${whole(Math.abs(more))} ${more > 0 ? "more" : "fewer"} left`;
  const later = a.tasks_left ? 0 : b.finish_ms - a.finish_ms;
  return Math.abs(later) < 1000 ? NONE : `${duration(later)} ${later > 0 ? "later" : "sooner"}`;
}

export const whatIf = {
  id: "what-if",
  title: "What if",
  content: [
    h(
      "form", { class: "toolbar buttons", onsubmit },
      h("label", {}, "Vehicles fewer", fewer),
      h("label", {}, "Crane out", crane),
      h("label", {}, "Minutes", minutes),
      h("label", {}, "Close link", link),
      run,
    ),
    result,
  ],
  watches: ["layout", "you"],
  render() {
    run.disabled = !hasRight("what-if");
    update(crane, [["", "None"], ...store.frame.cranes.map(({ id }) => [id, id])].map(([value, label]) => h("option", { value }, label)));
  },
};
