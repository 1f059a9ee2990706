// What does not move: sea, ships, lanes, slots and blocks. Drawn only when the view changes.

import { fillShapes, font, ink, rem, strokeLines, write } from "../canvas.js";
import { axes, box, distance, middle, plus } from "./site.js";

const FAR_M = 1e5;
const ARROW_NEEDS_PX = 15;
const NODE_NAME_NEEDS_PX = 34;

export function drawGround(pen, site, camera) {
  const onScreen = (shapes) => shapes.map((shape) => shape.map(camera.toScreen));
  pen.font = font(0.85 * rem());
  if (site.ships.length) drawSea(pen, site, onScreen);
  drawBlocks(pen, site, camera, onScreen);
  drawLanes(pen, site, camera);
  drawPlaces(pen, site, camera, onScreen);
  for (const { berth, middle: at } of site.ships) {
    if (berth) write(pen, berth, ...plus(camera.toScreen(plus(at, site.seaward, site.length / 4)), [0, -1.9 * rem()]), ink.quiet);
  }
}

/** A function that takes a place for a mark of at most this size, unless an earlier mark is in the way. */
export function roomFinder(width, height) {
  const cells = new Map();
  return ([x, y], own = width) => {
    const [column, row] = [Math.floor(x / width), Math.floor(y / height)];
    const near = [-1, 0, 1].flatMap((i) => [-1, 0, 1].flatMap((j) => cells.get(`${column + i} ${row + j}`) ?? []));
    if (near.some((mark) => x < mark.x + mark.own && mark.x < x + own && Math.abs(mark.y - y) < height)) return false;
    cells.set(`${column} ${row}`, [...(cells.get(`${column} ${row}`) ?? []), { x, y, own }]);
    return true;
  };
}

function drawSea(pen, { quay, edge, ships }, onScreen) {
  fillShapes(pen, onScreen([box(quay, -FAR_M, FAR_M, edge, FAR_M)]), ink.sea);
  strokeLines(pen, onScreen([[quay(-FAR_M, edge), quay(FAR_M, edge)]]), ink.faint, 1.5);
  for (const { hull, hatches } of ships) {
    fillShapes(pen, onScreen([hull]), ink.hull);
    strokeLines(pen, onScreen([[...hull, hull[0]]]), ink.lane);
    fillShapes(pen, onScreen(hatches), ink.sea);
  }
}

function drawBlocks(pen, site, camera, onScreen) {
  const nameWidth = Math.max(...site.blocks.map(({ id }) => pen.measureText(id).width));
  for (const { id, at, bays, trucks_m, along_m: [from, to], across_m: [near, far] } of site.blocks) {
    const pitch = (to - from) / bays;
    const stacks = Array.from({ length: bays }, (_, i) => box(at, from + (i + 0.1) * pitch, from + (i + 0.9) * pitch, near, far));
    fillShapes(pen, onScreen(pitch * camera.scale > 3 ? stacks : [box(at, from, to, near, far)]), ink.stack);
    const end = trucks_m === null ? to : trucks_m + site.length / 2;
    if (trucks_m !== null) {
      const rails = [near - site.width / 2, far + site.width / 2].map((side) => [at(-site.length / 2, side), at(end, side)]);
      strokeLines(pen, onScreen(rails), ink.lane);
    }
    const room = Math.max(far - near, 2 * site.length) * camera.scale;
    if (room > 0.8 * nameWidth) {
      write(pen, id, ...camera.toScreen(at(end + rem() / camera.scale, (near + far) / 2)), ink.quiet);
    }
  }
}

function drawLanes(pen, site, camera) {
  const lanes = [];
  const arrows = [];
  const hasRoom = roomFinder(8, 8);
  for (const [start, end] of site.layout.links) {
    const lane = site.line([start, end]).map((point) => camera.toScreen(point));
    const length = lane.reduce((sum, point, i) => sum + distance(lane[i - 1] ?? point, point), 0);
    if (!camera.sees(lane[0], length)) continue;
    lanes.push(lane);
    if (length < ARROW_NEEDS_PX || site.onward.get(end).includes(start)) continue;
    const [a, b] = middle(lane);
    const [dx, dy] = plus(b, a, -1).map((part) => part / distance(a, b));
    const at = axes(plus(a, [dx, dy], distance(a, b) / 2), [dx, dy], [-dy, dx]);
    if (!hasRoom(at(0, 0))) continue;
    const size = Math.min(length / 11, 4);
    arrows.push([at(-size / 2, -size), at(size / 2, 0), at(-size / 2, size)]);
  }
  strokeLines(pen, lanes, ink.lane);
  strokeLines(pen, arrows, ink.faint);
}

function drawPlaces(pen, site, camera, onScreen) {
  const [halfLength, halfWidth] = [site.length, site.width].map((size) => size / 2 + 0.05 * site.length);
  const bay = (node) => {
    const at = site.restingAxes(node);
    const outline = box(at, -halfLength, halfLength, -halfWidth, halfWidth);
    return [...outline, outline[0]];
  };
  const chargers = site.layout.chargers.map(({ node }) => node);
  const bays = onScreen([...site.layout.slots, ...chargers].map(bay));
  fillShapes(pen, bays, ink.land);
  strokeLines(pen, bays, ink.lane);
  const beams = (at) => [-halfWidth, halfWidth].map((side) => [at(-halfLength, side), at(halfLength, side)]);
  strokeLines(pen, onScreen(site.layout.racks.map((node) => site.restingAxes(node)).flatMap(beams)), ink.faint, 1.5);
  const size = Math.min(Math.max(site.width * camera.scale, 4), 9);
  const bolt = (node) => [[0.2, -1], [-0.55, 0.15], [0, 0.15], [-0.2, 1], [0.55, -0.15], [0, -0.15]].map((corner) => plus(camera.toScreen(site.nodes.get(node)), corner, size));
  fillShapes(pen, chargers.map(bolt), ink.steel);
  const square = (node) => box(axes(camera.toScreen(site.nodes.get(node)), [1, 0], [0, 1]), -1.5, 1.5, -1.5, 1.5);
  if (site.length * camera.scale > 10) fillShapes(pen, site.layout.stations.map(square), ink.faint);

  if (site.length * camera.scale < NODE_NAME_NEEDS_PX) return;
  pen.font = font(0.77 * rem());
  const names = [...site.nodes].map(([node, point]) => [node, camera.toScreen(point)]).filter(([, at]) => camera.sees(at));
  const widths = names.map(([node]) => pen.measureText(node).width + 0.5 * rem());
  const hasRoom = roomFinder(widths.reduce((a, b) => Math.max(a, b), 1), 0.9 * rem());
  names.forEach(([node, [x, y]], i) => hasRoom([x, y], widths[i]) && write(pen, node, x + 4, y + 9, ink.faint, "left"));
}
