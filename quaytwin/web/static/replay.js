// The time slider of a replay, the incidents marked on it, and links to a moment.

import { byId, h, update } from "./dom.js";
import { clock, duration, moment } from "./format.js";
import { select, store, watch, wishFor } from "./store.js";

const TICK_MS = 100;
const [slider, chooser] = [byId("slider"), byId("incidents")];
let timer = null;
/** What the address asks for, until there is a period to show it in. */
let linked = location.hash;

watch(["layout"], ({ layout: { replay } }) => {
  byId("replay").hidden = !replay;
  if (!replay) return;
  slider.min = replay.from_ms;
  slider.max = replay.from_ms + Math.ceil((replay.until_ms - replay.from_ms) / 1000) * 1000;
  slider.value = store.wish.at_ms ?? replay.from_ms;
  byId("replay-from").title = byId("replay-until").title = replay.source;
  byId("replay-from").textContent = moment(replay.from_ms);
  byId("replay-until").textContent = moment(replay.until_ms);
  update(byId("lacking"), replay.lacks);
  byId("lacking").hidden = !replay.lacks;
  showIncidents(replay.incidents);
  followLink();
});

const describe = ({ from_ms, until_ms, text }) => `${moment(from_ms)} ${text}${until_ms - from_ms >= 1000 ? ` (${duration(until_ms - from_ms)})` : ""}`;

function showIncidents(incidents) {
  const share = (ms) => `${(100 * ms) / (slider.max - slider.min)}%`;
  const marks = incidents.map((it) => {
    // The list beside the slider offers the same to a keyboard.
    const mark = h("button", { class: `is-${it.kind}`, title: describe(it), tabindex: -1, onclick: () => jumpTo(it.from_ms, it.subject) });
    Object.assign(mark.style, { left: share(it.from_ms - slider.min), width: share(it.until_ms - it.from_ms) });
    return mark;
  });
  byId("marks").replaceChildren(...marks);
  update(chooser, h("option", { value: "" }, `Incidents (${incidents.length})`), incidents.map((it, i) => h("option", { value: i }, describe(it))));
  chooser.hidden = !incidents.length;
}

/** Stops there, and selects the machine or the link FROM>TO that it is about, if there is one. */
export function jumpTo(at_ms, subject) {
  setPlaying(false);
  goTo(at_ms);
  const { links } = store.layout;
  const link = links.find(([start, end]) => `${start}>${end}` === subject);
  if (link) select(link[0], link[1]);
  else if (store.machines.has(subject)) select(subject);
  putInAddress();
}

function followLink() {
  const asked = new URLSearchParams(linked.slice(1));
  const seconds = parseFloat(asked.get("t"));
  linked = "";
  if (Number.isFinite(seconds)) jumpTo(Math.round(seconds * 1000), asked.get("select"));
}

function putInAddress() {
  const { at_ms, selected } = store.wish;
  if (at_ms === undefined) return;
  const fields = { t: at_ms / 1000, ...(selected.length > 0 && { select: selected.join(">") }) };
  history.replaceState(null, "", `#${new URLSearchParams(fields)}`);
}

function goTo(wanted_ms) {
  const { from_ms, until_ms } = store.layout.replay;
  const at_ms = Math.min(Math.max(wanted_ms, from_ms), until_ms);
  slider.value = at_ms === until_ms ? slider.max : at_ms;
  slider.setAttribute("aria-valuetext", clock(at_ms));
  wishFor({ at_ms });
}

function setPlaying(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(advance, TICK_MS) : null;
  byId("play").textContent = playing ? "Stop" : "Play";
  if (playing) chooser.value = "";
  else putInAddress();
}

function advance() {
  const { from_ms, until_ms } = store.layout.replay;
  goTo((store.wish.at_ms ?? from_ms) + TICK_MS * byId("pace").value);
  if (store.wish.at_ms === until_ms) setPlaying(false);
}

addEventListener("hashchange", () => {
  linked = location.hash;
  if (store.layout?.replay) setTimeout(followLink); // after a token in it has been taken
});
slider.oninput = () => goTo(slider.valueAsNumber);
slider.onchange = () => {
  chooser.value = "";
  putInAddress();
};
chooser.onchange = () => {
  const incident = store.layout.replay.incidents[chooser.value];
  if (incident) jumpTo(incident.from_ms, incident.subject);
};
byId("play").onclick = () => {
  const { from_ms, until_ms } = store.layout.replay;
  if (!timer && store.wish.at_ms >= until_ms) goTo(from_ms);
  setPlaying(!timer);
};
