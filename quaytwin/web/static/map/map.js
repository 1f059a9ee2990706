// The map: when to draw, and what pointer and keyboard do to it.

import { prepare } from "../canvas.js";
import { byId, h, update } from "../dom.js";
import { isHeldUp, openTask, select, selectedDetail, selectedMachine, store, watch } from "../store.js";
import { offerDrawing } from "./areas.js";
import { Camera } from "./camera.js";
import { offerSearch } from "./find.js";
import { drawGround } from "./ground.js";
import { craneShape, drawMachines } from "./machines.js";
import { Motion } from "./motion.js";
import { distance, dot, plus, Site } from "./site.js";

const SHAPES = [["is-very-wide", 3.5], ["is-wide", 1.5]];
const CLICK_PX = 9;
const DRAG_PX = 4;
const STEP_PX = 60;
const ZOOM_STEP = 1.5;

const canvas = byId("machines");
export const camera = new Camera();
export let motion = null;
let site = null;
let picture = null;
let groundIsStale = true;
let isScheduled = false;

watch(["layout"], ({ layout }) => {
  site = new Site(layout);
  motion = new Motion(site);
  const [across, down] = site.bounds.map(([low, high]) => high - low);
  document.querySelector("main").className = SHAPES.find(([, aspect]) => across >= aspect * down)?.[0] ?? "";
  look();
});

watch(["frame", "wish", "detail", "drawn"], ({ frame, layout }) => {
  if (!store.frame) return;
  if (frame) motion.take(frame, performance.now());
  if (layout) update(byId("findable"), [...store.machines.keys()].map((value) => h("option", { value })));
  const isStopped = (m) => ["unheard", "pausing", "wind_stop"].includes(m.activity) || (m.activity === "paused" && !store.frame.paused);
  const held = [...store.machines.values()].filter((m) => isStopped(m) || (m.activity === "waiting" && isHeldUp(m)));
  const { selected } = store.wish;
  picture = {
    racks: Object.keys(store.frame.racks),
    closedLinks: store.frame.closed_links,
    areas: store.shift?.areas ?? [],
    drawn: store.drawn,
    heldUp: new Set(held.map(({ id }) => id)),
    selected: selected.length === 2 && !selected.every((node) => site.nodes.has(node)) ? [] : selected,
    detail: selectedDetail(),
  };
  schedule();
});

new ResizeObserver(() => look()).observe(byId("map"));

/** Changes the view, or with no argument makes it suit the window. */
function look(move) {
  if (!site) return;
  camera.width = canvas.clientWidth;
  camera.height = canvas.clientHeight;
  move?.();
  if (camera.isFitted) camera.fit(site.bounds);
  groundIsStale = true;
  schedule();
}

function schedule() {
  if (isScheduled) return;
  isScheduled = true;
  requestAnimationFrame(() => {
    isScheduled = false;
    if (draw(performance.now())) schedule();
  });
}

/** Says whether anything is still on the move. */
export function draw(now) {
  const isMoving = motion.advance(now);
  if (groundIsStale) drawGround(prepare(byId("ground"), camera.width, camera.height), site, camera);
  groundIsStale = false;
  if (picture) drawMachines(prepare(canvas, camera.width, camera.height), site, camera, motion.bodies, picture);
  return isMoving;
}

/** Selects the vehicle, the box on a rack, the crane or the link that is there. */
function choose(pixel) {
  const point = camera.toGround(pixel);
  const reach = CLICK_PX / camera.scale;
  const bodies = [...motion.bodies.values()].sort((a, b) => distance(a.at, point) - distance(b.at, point));
  const isHit = (body) => distance(body.at, point) < Math.max(reach, 0.55 * site.length);
  const vehicle = bodies.find((b) => b.view.released && isHit(b));
  const rack = picture?.racks.find((node) => distance(site.nodes.get(node), point) < Math.max(reach / 3, site.width));
  if (rack && !vehicle) return openTask(store.frame.racks[rack]);
  const hit = vehicle ?? bodies.find((b) => !b.view.released && isOnCrane(b, point, reach / 3));
  select(...(hit ? [hit.view.id] : (site.linkNear(point, reach) ?? [])));
}

function isOnCrane(body, point, reach) {
  const { place, half, from, to } = craneShape(site, body);
  const [along, across] = [place(1, 0), place(0, 1)].map((tip) => dot(plus(point, body.at, -1), plus(tip, body.at, -1)));
  return Math.abs(along) < half + reach && across > from - reach && across < to + reach;
}

let press = null;
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  press = { at: [event.offsetX, event.offsetY], isDrag: false };
};
canvas.onpointermove = ({ offsetX, offsetY }) => {
  if (!press || !(press.isDrag ||= distance(press.at, [offsetX, offsetY]) > DRAG_PX)) return;
  look(() => camera.pan(offsetX - press.at[0], offsetY - press.at[1]));
  press.at = [offsetX, offsetY];
};
canvas.onpointerup = () => {
  if (site && press && !press.isDrag) choose(press.at);
  press = null;
};
canvas.onpointercancel = () => (press = null);
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  look(() => camera.zoom(Math.exp(-pixels / 500), [event.offsetX, event.offsetY]));
}, { passive: false });

/** About the selected machine, if that is in view. */
const zoom = (factor) => () => look(() => {
  const at = motion.bodies.get(selectedMachine()?.id)?.at;
  const pixel = at && camera.toScreen(at);
  camera.zoom(factor, pixel && camera.sees(pixel, 0) ? pixel : undefined);
});
const [zoomIn, zoomOut] = [zoom(ZOOM_STEP), zoom(1 / ZOOM_STEP)];
const fit = () => look(() => camera.fit(site.bounds));
const pan = (dx, dy) => () => look(() => camera.pan(dx * STEP_PX, dy * STEP_PX));
byId("zoom-in").onclick = zoomIn;
byId("zoom-out").onclick = zoomOut;
byId("zoom-fit").onclick = fit;

function show(selected, point) {
  select(...selected);
  if (!point || camera.sees(camera.toScreen(point), -30)) return;
  look(() => Object.assign(camera, { centre: point, isFitted: false }));
}

const cycle = (step) => () => {
  const ids = [...store.machines.keys()];
  const present = ids.indexOf(store.wish.selected[0]);
  const id = ids.at(present < 0 ? Math.min(step, 0) : (present + step) % ids.length);
  if (id) show([id], motion.bodies.get(id)?.at);
};

const KEYS = {
  ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1),
  "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: fit, n: cycle(1), p: cycle(-1),
};
canvas.onkeydown = (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
};

offerDrawing((...corners) => site.linksWithin(corners.map(camera.toGround)));
offerSearch((selected) => show(selected, selected.length === 1 ? motion.bodies.get(selected[0])?.at : site.nodes.get(selected[0])));
