// What moves or changes: closed links, the selected path, vehicles and cranes.

import { fillShapes, font, ink, rem, strokeLines, write } from "../canvas.js";
import { roomFinder } from "./ground.js";
import { axes, box, distance, dot, middle, plus } from "./site.js";
import { drawMark, drawTags } from "./tags.js";

const LEAST_VEHICLE_PX = [7, 3];
const NUMBER_NEEDS_PX = 17;
const CRANE_NAME_NEEDS_PX = 14;
const MOST_FAULTS_NAMED = 8;
const LOW_CHARGE = 0.2;

/** `picture` has the frame's `racks` and `closedLinks`, the `areas`, the links `drawn`, the ids `heldUp`, what is `selected` and its `detail`. */
export function drawMachines(pen, site, camera, bodies, picture) {
  const onLine = (nodes) => site.line(nodes).map((point) => camera.toScreen(point));
  const chosen = picture.selected.length === 1 ? bodies.get(picture.selected[0]) : undefined;
  if (picture.selected.length === 2) strokeLines(pen, [onLine(picture.selected)], ink.selected, 4);
  for (const { links } of picture.areas) drawArea(pen, links.map(onLine));
  for (const link of picture.closedLinks) drawClosure(pen, onLine([link.start, link.end]), link);
  strokeLines(pen, picture.drawn.map(onLine), ink.selected, 4);
  if (chosen?.view.released) drawPath(pen, camera, chosen, picture.detail, onLine);

  const onRack = (node) => box(site.restingAxes(node), -0.42 * site.length, 0.42 * site.length, -site.width / 2, site.width / 2);
  fillShapes(pen, picture.racks.map((node) => onRack(node).map(camera.toScreen)), ink.steel);

  const visible = [...bodies.values()].filter((body) => camera.sees(camera.toScreen(body.at), 300));
  const colourOf = ({ view }) => toneOf(view, picture.heldUp) ?? (view === chosen?.view ? ink.selected : null);
  for (const body of visible) if (!body.view.released) drawCrane(pen, site, camera, body, colourOf(body));
  pen.font = font(Math.min(Math.max(0.72 * site.width * camera.scale, 9), rem()), 600);
  const hasRoom = roomFinder(pen.measureText("000").width, 0.7 * rem());
  for (const body of visible) if (body.view.released) drawVehicle(pen, site, camera, body, colourOf(body), hasRoom);

  pen.font = font(0.85 * rem(), 600);
  const lift = Math.max(site.length * camera.scale * 0.5, 4) + 9;
  const blockers = (picture.detail?.waits ?? []).map(({ blocker }) => bodies.get(blocker)).filter(Boolean);
  if (chosen) drawChain(pen, [chosen, ...blockers].map((body) => camera.toScreen(body.at)), lift - 5);
  const broken = visible.filter(({ view }) => view.activity === "fault");
  const named = new Set([...blockers, chosen, ...(broken.length <= MOST_FAULTS_NAMED ? broken : [])]);
  const tags = picture.areas.filter(({ links }) => links.length).map(({ name, links }) => areaTag(name, links.flatMap(onLine)));
  const marked = [];
  for (const body of visible) {
    const [at, tone] = [camera.toScreen(body.at), toneOf(body.view, picture.heldUp)];
    if (named.has(body)) tags.push({ at, tone, name: body.view.id, colour: colourOf(body) ?? ink.text });
    else if (tone) marked.push({ at, tone });
  }
  for (const { at, tone } of marked) drawMark(pen, plus(at, [1, -1], 0.55 * lift), tone, tone);
  drawTags(pen, tags, marked, lift);
}

function toneOf(view, heldUp) {
  if (view.activity === "fault") return ink.alarm;
  return heldUp.has(view.id) ? ink.warn : null;
}

/** The links of an area get no cross each, since so many would hide the vehicles among them. */
function drawClosure(pen, line, { clear, by_itself }) {
  strokeLines(pen, [line], ink.warn, by_itself ? 2 : 1, clear ? [] : [3, 3]);
  if (!by_itself) return;
  const [a, b] = middle(line);
  const at = axes([(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], [5, 0], [0, 5]);
  const cross = [[at(-1, -1), at(1, 1)], [at(-1, 1), at(1, -1)]];
  strokeLines(pen, cross, ink.land, 6);
  strokeLines(pen, cross, ink.warn, 2);
}

function drawArea(pen, lines) {
  pen.globalAlpha = 0.25;
  strokeLines(pen, lines, ink.warn, 7);
  pen.globalAlpha = 1;
}

function areaTag(name, points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return { at: [(Math.min(...xs) + Math.max(...xs)) / 2, Math.min(...ys)], name: `\u2715 ${name}`, colour: ink.warn };
}

function drawPath(pen, camera, body, detail, onLine) {
  // Vehicles are drawn a frame late, so road released since may still have another on it.
  const { released: all } = body.view;
  const released = body.ahead.length ? all.slice(0, Math.max(all.indexOf(body.before.released.at(-1)), 0) + 1) : all;
  const last = detail?.path.indexOf(released.at(-1)) ?? -1;
  const planned = last < 0 ? [] : detail.path.slice(last);
  const behind = [body.at, ...body.ahead].map(camera.toScreen);
  const link = onLine(released.slice(0, 2));
  const gaps = link.map((point) => distance(point, behind.at(-1)));
  const restOfCurve = link.slice(gaps.indexOf(Math.min(...gaps)) + 1, -1);
  const driving = [...behind, ...restOfCurve, ...onLine(released.slice(1))];
  // The next job's legs would hide this one's, so the path is bright up to the next stop only.
  const stop = planned.indexOf(detail?.stops[0]?.node);
  const split = stop < 0 ? planned.length : stop;
  pen.lineJoin = "round";
  pen.globalAlpha = 0.4;
  strokeLines(pen, [onLine(planned.slice(split)).reverse()], ink.selected, 1.5, [4, 4]);
  pen.globalAlpha = 1;
  // Dashes are laid from the far end, so that they stay put as the near end moves.
  strokeLines(pen, [onLine(planned.slice(0, split + 1)).reverse()], ink.selected, 2, [5, 4]);
  strokeLines(pen, [driving], ink.selected, 4);
}

function drawVehicle(pen, site, camera, { view, at, heading }, colour, hasRoom) {
  const [x, y] = camera.toScreen(at);
  const { own_sizes_m: own, vehicle_m } = site.layout;
  const [length, width] = (Object.hasOwn(own, view.id) ? own[view.id] : vehicle_m).map((size, i) => Math.max(size * camera.scale, LEAST_VEHICLE_PX[i]));
  const isResting = view.activity === "idle" || view.activity === "out_of_service";
  const outline = colour ?? (view.loaded ? ink.box : isResting ? ink.faint : ink.quiet);
  pen.save();
  pen.translate(x, y);
  pen.rotate(-heading);
  pen.fillStyle = view.loaded ? outline : ink.page;
  pen.fillRect(-length / 2, -width / 2, length, width);
  pen.strokeStyle = outline;
  pen.lineWidth = colour ? 1.5 : 1;
  if (view.activity === "out_of_service") pen.setLineDash([2, 2]);
  pen.strokeRect(-length / 2, -width / 2, length, width);
  if (view.charge !== null && (view.charging || view.charge < LOW_CHARGE || length > 2 * NUMBER_NEEDS_PX)) {
    pen.fillStyle = view.charge < LOW_CHARGE ? ink.warn : ink.steel;
    pen.fillRect(-length / 2, width / 2 + 1.5, length * view.charge, 2);
  }
  pen.restore();
  if (length < NUMBER_NEEDS_PX) return;
  const number = view.id.match(/\d{1,3}$/)?.[0] ?? view.id.slice(-3);
  // Upright, since a 6 on its side is a 9.
  const [beside, needs] = [[x + width / 2 + 3, y - width / 2 - 6], pen.measureText(number).width];
  const fits = needs <= Math.abs(Math.cos(heading)) * (length - width) + width + 1 && width >= 9;
  if (fits) write(pen, number, x, y + 1, view.loaded ? ink.page : (colour ?? (isResting ? ink.quiet : ink.text)));
  else if (hasRoom(beside, needs + 3)) write(pen, number, ...beside, colour ?? ink.quiet, "left");
}

/** The outline of a crane's girders, in metres, and where its name goes. */
export function craneShape(site, { view, at }) {
  const half = 0.34 * site.length;
  if (site.quayNodes.has(view.id)) {
    const place = axes(at, site.alongQuay, site.seaward);
    const toQuay = site.edge - dot(at, site.seaward);
    const tip = toQuay + 2.9 * site.length;
    const back = -site.layout.reach_m[view.id];
    return { place, half, from: back - 0.7 * site.length, to: tip, legs: [back - 0.55 * site.length, toQuay - 0.25 * site.length] };
  }
  const block = site.blockOf.get(view.id);
  const place = block ? axes(at, block.along, block.across) : axes(at, [0, 1], [1, 0]);
  const straddles = block?.trucks_m != null;
  const to = block ? block.across_m[1] + (straddles ? 0.5 : 0.1) * site.width : 0.9 * site.width;
  const from = straddles ? -to : -0.8 * site.width;
  return { place, half: 0.6 * half, from, to, legs: [from, to], truck: straddles ? -0.45 * site.width : to + 0.3 * site.width };
}

function drawCrane(pen, site, camera, body, colour) {
  const { place, half, from, to, legs, truck } = craneShape(site, body);
  const at = (a, b) => camera.toScreen(place(a, b));
  const { id, activity, for_truck } = body.view;
  const steel = colour ?? (activity === "handover" ? ink.text : activity === "out_of_service" ? ink.faint : ink.steel);
  const outline = box(at, -half, half, from, to);
  const weight = site.length * camera.scale > CRANE_NAME_NEEDS_PX ? 1.25 : 1;
  strokeLines(pen, [[...outline, outline[0]]], steel, weight, activity === "out_of_service" ? [3, 3] : []);
  strokeLines(pen, legs.map((b) => [at(-1.9 * half, b), at(1.9 * half, b)]), steel, 2 * weight);
  if (for_truck && activity === "handover") {
    fillShapes(pen, [box(at, -0.5 * site.length, 0.5 * site.length, truck, truck + 0.9 * site.width)], ink.faint);
  }
  const isQuay = site.quayNodes.has(id);
  if (site.length * camera.scale < (isQuay ? 0.6 : 2.4) * CRANE_NAME_NEEDS_PX) return;
  pen.font = font(0.85 * rem(), isQuay ? 600 : 400);
  const beyond = (isQuay ? 0.7 : 1.4) * rem() / camera.scale;
  write(pen, id, ...at(0, to + beyond), colour ?? (isQuay ? ink.text : ink.quiet));
}

function drawChain(pen, points, radius) {
  strokeLines(pen, [points], ink.text, 1, [2, 3]);
  pen.beginPath();
  pen.arc(...points[0], radius, 0, 2 * Math.PI);
  pen.strokeStyle = ink.selected;
  pen.lineWidth = 1.5;
  pen.stroke();
}
