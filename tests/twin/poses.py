"""Outlines pose by pose, with none of the product's geometry: the witness for zones."""

from math import atan2, cos, pi, sin

import numpy as np
import shapely


def poses(terminal, step_m):
    """What the vehicle holds, its x and y, and its heading."""
    nodes, links = terminal.roads.nodes, terminal.roads.links

    def course(start, end):
        return atan2(nodes[end].y - nodes[start].y, nodes[end].x - nodes[start].x)

    for (start, end), link in links.items():
        a, b, goes = nodes[start], nodes[end], course(start, end)
        yield (end,), b.x, b.y, goes
        turning_m = min(terminal.body.length_m / 2, link.length_m)
        for m in np.arange(0, link.length_m, 4 * step_m):
            share = m / link.length_m
            yield (start, end), a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share, goes
        for before in terminal.roads.graph.predecessors(start):
            came = course(before, start)
            turn = min((goes - came + k * pi for k in range(-2, 3)), key=abs)
            for m in np.arange(0, turning_m, step_m) if abs(turn) > 1e-6 else ():
                share, heading = m / link.length_m, came + turn * m / turning_m
                yield (start, end), a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share, heading


def unguarded(terminal, zones, step_m=0.7):
    """The pairs of holds that zones allow at once, though outlines could come within a metre."""
    half_length_m, half_width_m = terminal.body.length_m / 2, terminal.body.width_m / 2
    boxes = {}
    for hold, x, y, heading in poses(terminal, step_m):
        c, s = cos(heading), sin(heading)
        own = [
            (i * half_length_m, j * half_width_m) for i, j in ((1, 1), (-1, 1), (-1, -1), (1, -1))
        ]
        boxes.setdefault(hold, []).append([(x + u * c - v * s, y + u * s + v * c) for u, v in own])
    holds = list(boxes)
    ground = [shapely.GeometryCollection(list(shapely.polygons(boxes[hold]))) for hold in holds]
    near = shapely.STRtree(ground).query(shapely.buffer(shapely.envelope(ground), 1.0))
    together = {(a, b) for zone in zones for a in zone for b in zone}
    return [
        (holds[i], holds[j])
        for i, j in near.T.tolist()
        if i < j
        and not any(a == b or (a, b) in together for a in holds[i] for b in holds[j])
        and shapely.dwithin(ground[i], ground[j], 1.0)
    ]
