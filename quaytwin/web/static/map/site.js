// The shapes of a terminal, in metres, from its layout.

export const plus = ([x, y], [dx, dy], times = 1) => [x + dx * times, y + dy * times];
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1];
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** A function from a place along and across two axes to a point. */
export const axes = (origin, along, across) => (a, b) => plus(plus(origin, along, a), across, b);

export const box = (at, a0, a1, b0, b1) => [at(a0, b0), at(a1, b0), at(a1, b1), at(a0, b1)];

/** The two points of a line that its middle lies between. */
export const middle = (points) => points.slice((points.length >> 1) - 1, (points.length >> 1) + 1);

const range = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

/** Whether some part of a straight line lies within these ranges of x and y. */
function crosses(start, end, ranges) {
  const shares = ranges.map(([low, high], axis) => {
    const length = end[axis] - start[axis];
    if (length) return range([(low - start[axis]) / length, (high - start[axis]) / length]);
    return low <= start[axis] && start[axis] <= high ? [0, 1] : [1, 0];
  });
  return Math.max(0, ...shares.map(([first]) => first)) <= Math.min(1, ...shares.map(([, last]) => last));
}

export class Site {
  constructor(layout) {
    this.layout = layout;
    this.nodes = new Map(Object.entries(layout.nodes));
    this.onward = new Map([...this.nodes.keys()].map((node) => [node, []]));
    for (const [start, end] of layout.links) this.onward.get(start).push(end);
    this.bends = new Map(layout.curves.map(([start, end, bends]) => [`${start}\n${end}`, bends]));
    [this.length, this.width] = layout.vehicle_m;
    this.quayNodes = new Map(Object.entries(layout.quay_cranes));

    this.seaward = layout.seaward;
    this.alongQuay = [this.seaward[1], -this.seaward[0]];
    this.quay = axes([0, 0], this.alongQuay, this.seaward);
    const points = [...this.nodes.values(), ...[...this.bends.values()].flat()];
    this.edge = layout.edge_m;
    this.ships = layout.ships;

    this.blocks = layout.blocks.map((block) => ({ ...block, at: axes(block.origin, block.along, block.across) }));
    this.blockOf = new Map(this.blocks.flatMap((block) => block.cranes.map((crane) => [crane, block])));
    const corners = [
      ...this.ships.flatMap((ship) => ship.hull),
      ...this.blocks.flatMap((block) => box(block.at, block.along_m[0], block.trucks_m === null ? block.along_m[1] : block.trucks_m + this.length, ...block.across_m)),
    ];
    this.bounds = [0, 1].map((axis) => range([...points, ...corners].map((point) => point[axis])));
  }

  /** The points of the road through `nodes`, with those of its curves. */
  line(nodes) {
    return nodes.flatMap((node, i) => [...(this.bends.get(`${nodes[i - 1]}\n${node}`) ?? []), this.nodes.get(node)]);
  }

  /** The direction in which a vehicle that has not been seen to move is likely to stand. */
  restingHeading(node) {
    const [here, there] = [node, this.onward.get(node)?.[0]].map((id) => this.nodes.get(id));
    return here && there ? Math.atan2(there[1] - here[1], there[0] - here[0]) : 0;
  }

  /** Along and across such a vehicle. */
  restingAxes(node) {
    const heading = this.restingHeading(node);
    const along = [Math.cos(heading), Math.sin(heading)];
    return axes(this.nodes.get(node), along, [-along[1], along[0]]);
  }

  /** The nodes after `start` up to `end`, by the fewest links, or null if that is over `most`. */
  way(start, end, most) {
    const ways = new Map([[start, []]]);
    for (const [node, way] of ways) {
      if (node === end) return way;
      if (way.length === most) continue;
      for (const next of this.onward.get(node) ?? []) if (!ways.has(next)) ways.set(next, [...way, next]);
    }
    return null;
  }

  /** The links on which a vehicle's width would touch the rectangle with these two corners. */
  linksWithin(corners) {
    const sides = [0, 1].map((axis) => range(corners.map((corner) => corner[axis])));
    const room = sides.map(([low, high]) => [low - this.width / 2, high + this.width / 2]);
    return this.layout.links.filter((link) => this.line(link).some((end, i, points) => i > 0 && crosses(points[i - 1], end, room)));
  }

  /** The link nearest to a point, if one is within `reach`. */
  linkNear(point, reach) {
    let nearest = null;
    for (const link of this.layout.links) {
      this.line(link).reduce((start, end) => {
        const line = plus(end, start, -1);
        const share = Math.min(Math.max(dot(plus(point, start, -1), line) / dot(line, line), 0), 1);
        const off = distance(point, plus(start, line, share));
        if (off < reach) [nearest, reach] = [link, off];
        return end;
      });
    }
    return nearest;
  }
}
