// The marks and name tags beside machines that need attention.

import { fillShapes, ink, rem, write } from "../canvas.js";
import { plus } from "./site.js";

const MARKS = new Map([
  [ink.alarm, [[0, -5], [5.5, 4.5], [-5.5, 4.5]]],
  [ink.warn, [[0, -4.5], [4.5, 0], [0, 4.5], [-4.5, 0]]],
]);
const MARK_PX = 14;

export function drawMark(pen, at, tone, colour) {
  fillShapes(pen, [MARKS.get(tone).map((corner) => plus(at, corner))], colour);
}

const overlap = (a, b) => [0, 1].every((axis) => Math.abs(a.at[axis] - b.at[axis]) < (a.size[axis] + b.size[axis]) / 2);

/** Each goes above its machine or, if it would hide another tag or a tagged or `marked` machine, on another side. */
export function drawTags(pen, tags, marked, lift) {
  const taken = [...tags, ...marked].map(({ at }) => ({ at, size: [lift, lift] }));
  for (const { at, tone, name, colour } of tags) {
    const indent = tone ? MARK_PX : 0;
    const size = [pen.measureText(name).width + indent + 8, 1.25 * rem()];
    const [across, down] = [lift + size[0] / 2 - 3, lift + 5];
    const places = [[0, -down], [0, down], [across, 0], [-across, 0]].map((offset) => ({ at: plus(at, offset), size }));
    const place = places.find((free) => !taken.some((other) => overlap(free, other))) ?? places[0];
    taken.push(place);
    const [left, middle] = [place.at[0] - size[0] / 2, place.at[1]];
    pen.fillStyle = colour;
    pen.fillRect(left, middle - size[1] / 2, ...size);
    if (tone) drawMark(pen, [left + 9, middle], tone, ink.page);
    write(pen, name, left + indent + 4, middle + 1, ink.page, "left");
  }
}
