// The time slider of a replay.

import { byId } from "./dom.js";
import { clock, moment } from "./format.js";
import { store, watch, wishFor } from "./store.js";

const TICK_MS = 100;
const slider = byId("slider");
let timer = null;

watch(["layout"], ({ layout: { replay } }) => {
  byId("replay").hidden = !replay;
  if (!replay) return;
  slider.min = replay.from_ms;
  slider.max = replay.from_ms + Math.ceil((replay.until_ms - replay.from_ms) / 1000) * 1000;
  slider.value = store.wish.at_ms ?? replay.from_ms;
  byId("replay").title = replay.source;
  byId("replay-from").textContent = moment(replay.from_ms);
  byId("replay-until").textContent = moment(replay.until_ms);
});

function goTo(at_ms) {
  slider.value = at_ms;
  slider.setAttribute("aria-valuetext", clock(at_ms));
  wishFor({ at_ms });
}

function setPlaying(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(advance, TICK_MS) : null;
  byId("play").textContent = playing ? "Stop" : "Play";
}

function advance() {
  const { from_ms, until_ms } = store.layout.replay;
  goTo(Math.min((store.wish.at_ms ?? from_ms) + TICK_MS * byId("pace").value, until_ms));
  if (store.wish.at_ms === until_ms) setPlaying(false);
}

slider.oninput = () => goTo(slider.valueAsNumber);
byId("play").onclick = () => {
  const { from_ms, until_ms } = store.layout.replay;
  if (!timer && store.wish.at_ms >= until_ms) goTo(from_ms);
  setPlaying(!timer);
};
