// Frames come a few times a second. In between, each machine glides along the roads to its place.

import { distance, plus } from "./site.js";

/** A glide takes a little longer than a frame lasts, so that a late frame causes no halt. */
const SLACK = 1.35;
const MOST_LINKS_BETWEEN_FRAMES = 12;
const LONGEST_GLIDE_MS = 600;
/** Of terminal time. After more, as when a replay jumps, nothing glides. */
const LONGEST_STEP_MS = 40_000;

export class Motion {
  /** For each machine: its view, where it is drawn, its heading, and the points still to pass. */
  bodies = new Map();
  #frameAt = 0;
  #movedAt = 0;
  #periodMs = 250;
  #timeMs = -Infinity;

  constructor(site) {
    this.site = site;
  }

  take(frame, now) {
    this.advance(now);
    this.#periodMs += 0.3 * (Math.min(now - this.#frameAt, LONGEST_GLIDE_MS) - this.#periodMs);
    this.#frameAt = now;
    const isJump = frame.time_ms < this.#timeMs || frame.time_ms > this.#timeMs + LONGEST_STEP_MS;
    this.#timeMs = frame.time_ms;
    const known = this.bodies;
    this.bodies = new Map();
    for (const view of [...frame.vehicles, ...frame.cranes]) {
      if (view.x === null) continue;
      const body = known.get(view.id);
      const via = body && !isJump && this.#passed(body.view, view);
      this.bodies.set(view.id, via ? this.#sent(body, view, via) : this.#placed(view));
    }
  }

  #passed(before, after) {
    const [[left, toward], [reached]] = [before.released ?? [], after.released ?? []];
    if (left === reached) return [];
    const way = this.site.way(toward ?? left, reached, MOST_LINKS_BETWEEN_FRAMES);
    return way && [...(toward ? [toward] : []), ...way].map((node) => this.site.nodes.get(node));
  }

  #placed(view) {
    const [here, there] = (view.released ?? []).map((node) => this.site.nodes.get(node));
    const heading = there ? Math.atan2(there[1] - here[1], there[0] - here[0]) : this.site.restingHeading(view.released?.[0]);
    return { view, at: [view.x, view.y], heading, ahead: [], speed: 0 };
  }

  #sent(body, view, via) {
    const ahead = [...body.ahead, ...via, [view.x, view.y]];
    const length = ahead.reduce((sum, point, i) => sum + distance(ahead[i - 1] ?? body.at, point), 0);
    if (length < 0.01) return { ...body, view, at: [view.x, view.y], ahead: [] };
    return { ...body, view, before: body.view, ahead, speed: length / (SLACK * this.#periodMs) };
  }

  /** Says whether anything moved. */
  advance(now) {
    const elapsedMs = Math.max(now - this.#movedAt, 0);
    this.#movedAt = Math.max(now, this.#movedAt);
    let moved = false;
    for (const body of this.bodies.values()) {
      moved ||= body.ahead.length > 0;
      this.#glide(body, body.speed * elapsedMs);
    }
    return moved;
  }

  #glide(body, reach) {
    while (body.ahead.length) {
      const gap = distance(body.at, body.ahead[0]);
      const line = plus(body.ahead[0], body.at, -1);
      if (gap > 0.2) this.#turn(body, Math.atan2(line[1], line[0]), Math.min(gap, reach));
      if (gap > reach) {
        body.at = plus(body.at, line, reach / gap);
        return;
      }
      body.at = body.ahead.shift();
      reach -= gap;
    }
  }

  /** It drives either way round, so it turns by the smaller angle, over half its length. */
  #turn(body, heading, driven) {
    const off = heading - body.heading;
    const least = off - Math.PI * Math.round(off / Math.PI);
    const most = (Math.PI * driven) / this.site.length;
    body.heading += Math.min(Math.max(least, -most), most);
  }
}
