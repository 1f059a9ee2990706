// The top of the screen: the time, the figures, and whether any of it can be trusted.

import { newAlarms } from "./alarms.js";
import { terminalControl } from "./controls.js";
import { button, byId, h, update } from "./dom.js";
import { clock, decimal, forecast, NONE, percent, whole, words, zone } from "./format.js";
import { signIn, signOut } from "./requests.js";
import { isLive, store, watch } from "./store.js";

const FIGURES = [
  ["Moves per crane hour", (f) => decimal(f.moves_per_crane_hour), "Of the quay cranes while they had work, over the last hour"],
  ["Crane waiting", (f) => percent(f.crane_waiting_share), "Of the quay cranes' time with a box ready, the share in which they stood, over the last hour"],
  ["Empty travel", (f) => percent(f.empty_travel_share), "Of the distance driven in the last hour"],
  ["Queued", (f) => whole(f.queued), "Tasks with no vehicle yet"],
  ["Under way", (f) => whole(f.under_way), "Tasks with a vehicle"],
  ["Done", (f) => [whole(f.completed), f.has_restarted && h("small", { class: "quiet" }, " since restart")], "Tasks completed since the controller started or, in a replay, since the period began"],
  ["All ships finish", forecast, "The last lift of any quay crane"],
  ["Over bound", (f) => (f.bound_ratio ? `${decimal(f.bound_ratio, 2)}\u00d7` : NONE), "The time that the last hour's moves took, over the least possible"],
  ["Bottleneck", (f) => (f.bottleneck ? h("span", { title: `${words(f.bottleneck.what)}. ${f.bottleneck.advice}` }, f.bottleneck.what) : NONE), "What set the least time for the last hour's moves"],
  ["Planner p99", (f) => (f.planner_p99_ms === null ? NONE : `${whole(f.planner_p99_ms)} ms`), "Wall time of recent replans"],
];

watch(["figures"], ({ figures }) => {
  const shown = isLive() ? FIGURES : FIGURES.slice(0, -1);
  update(byId("figures"), shown.map(([name, value, title]) => h("div", { title, "data-key": name }, h("dt", {}, name), h("dd", {}, store.layout.shadow ? NONE : value(figures)))));
});

watch(["frame", "stale", "you", "pressed"], () => {
  const { layout, frame, stale, you } = store;
  const [mode, tone] = describeMode();
  update(byId("terminal"), layout?.terminal);
  update(byId("clock"), frame && clock(frame.time_ms));
  update(byId("zone"), frame && zone(frame.time_ms));
  update(byId("mode"), mode);
  byId("mode").className = tone;
  update(byId("team"), frame?.team && describeTeam(frame.team));
  byId("team").hidden = !frame?.team;
  update(
    byId("general"),
    you.operator ? signedIn(you) : (isLive() || store.refused) && button("Sign in", () => signIn()),
    isLive() && terminalControl(),
  );

  const banner = byId("banner");
  const asOf = frame ? ` What you see is from ${clock(frame.time_ms)}.` : "";
  const standstill = frame?.standstill;
  const lead = layout?.shadow ? "Something else controls this terminal" : "Nothing is being released";
  const pausing = frame?.pausing.length > 0 && `Pausing. Not yet known to stand: ${some(frame.pausing)}.`;
  update(banner, stale ? stale + asOf : standstill && (pausing || `${lead}: ${standstill}.`));
  banner.hidden = !stale && !standstill;
  banner.classList.toggle("is-alarm", Boolean(stale));
  document.body.classList.toggle("is-stale", Boolean(stale));
  const alarms = newAlarms() ? `(${newAlarms()}) ` : "";
  document.title = `${stale ? "(stale) " : alarms}${layout?.terminal ?? ""} \u00b7 quaytwin`;
});

const MOST_NAMED = 8;
const some = (names) => names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");

function describeTeam({ commander, standbys }) {
  const host = (name) => name.split(":").slice(0, 2).join(":");
  const state = (each) => (each.ready ? `${whole(each.steps_behind)} writes behind` : "not ready");
  const waiting = standbys.map((each) => `${host(each.controller)} (${state(each)})`);
  return [`In command: ${commander ? host(commander) : "nobody"}`, h("br", {}), `Standby: ${waiting.join(", ") || "none"}`];
}

const signedIn = ({ operator, roles }) =>
  h("div", { id: "you", class: "quiet" }, h("p", { title: "Signed in" }, operator, roles.length === 1 && `, ${roles[0]}`), button("Sign out", signOut, { class: "plain" }));

function describeMode() {
  const { layout, frame, stale } = store;
  if (stale) return ["Stale", "alarm"];
  if (!layout) return ["Connecting", ""];
  if (layout.replay) return [frame?.paused ? "Replay, terminal paused" : "Replay", ""];
  if (frame?.team && frame.team.commander !== frame.team.this) return ["Standby", "warn"];
  if (layout.shadow) return ["Shadow", "warn"];
  if (frame?.pausing.length) return ["Pausing", "warn"];
  if (frame?.standstill) return [frame.paused ? "Paused" : "Standstill", "warn"];
  return [layout.speed === 1 ? "Live" : `Live, ${layout.speed}\u00d7 speed`, ""];
}
