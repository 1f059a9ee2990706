// Drawing an area: a rectangle is dragged over the map, and takes every link that it touches.

import { action } from "../controls.js";
import { closeArea } from "../controls/areas.js";
import { notify } from "../dialogs.js";
import { byId, update } from "../dom.js";
import { change, isLive, store, watch } from "../store.js";

const sheet = byId("drawing");
const outline = sheet.firstElementChild;

/** `linksWithin` takes two corners, in pixels. */
export function offerDrawing(linksWithin) {
  let start = null;
  const stop = () => {
    start = null;
    sheet.hidden = outline.hidden = true;
    change({ drawn: [] });
  };
  const toggle = () => {
    if (!sheet.hidden) return stop();
    sheet.hidden = false;
    sheet.focus();
    change({ drawn: [] });
  };
  const stretchTo = ({ offsetX, offsetY }) => {
    if (!start) return;
    const [left, top] = [Math.min(start[0], offsetX), Math.min(start[1], offsetY)];
    const [width, height] = [Math.abs(offsetX - start[0]), Math.abs(offsetY - start[1])];
    for (const [side, pixels] of Object.entries({ left, top, width, height })) outline.style[side] = `${pixels}px`;
    outline.hidden = false;
    change({ drawn: linksWithin(start, [offsetX, offsetY]) });
  };
  sheet.onpointerdown = (event) => {
    sheet.setPointerCapture(event.pointerId);
    start = [event.offsetX, event.offsetY];
  };
  sheet.onpointermove = stretchTo;
  sheet.onpointerup = async (event) => {
    stretchTo(event);
    start = null;
    if (!store.drawn.length) return notify({ ok: true, message: "No link is there. Drag over the roads to be closed." });
    await closeArea(store.drawn);
    stop();
  };
  sheet.onpointercancel = stop;
  sheet.onkeydown = ({ key }) => key === "Escape" && stop();

  watch(["layout", "you", "stale", "drawn"], () => {
    const more = { isStop: true, right: "close_area", "aria-pressed": String(!sheet.hidden) };
    update(byId("draw"), isLive() && action("Draw area", toggle, more));
  });
}
