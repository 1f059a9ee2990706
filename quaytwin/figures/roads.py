"""The road network (the paper's Figure 6), with how much a run uses each link."""

from collections import Counter
from itertools import compress, pairwise
from math import dist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adapters.runs.run_files import Run
from quaytwin.figures.canvas import BLUE, GREEN, GREY, INK, ORANGE, SKY, Span
from twin.names import NodeId
from twin.site.terminal import Terminal

_ROOM_FOR_A_NAME_PT = 24.0
_NAME_PT = 6.5
_LETTER_PT = 0.7 * _NAME_PT
_ARROWS_TO_SCALE: dict[str, Any] = {
    "angles": "xy",
    "scale_units": "xy",
    "scale": 1,
    "units": "inches",
}

Point = tuple[float, float]


def draw_roads(figure: Figure, run: Run, terminal: Terminal | None, span: Span | None) -> None:
    at = {node.id: (node.x, node.y) for node in run.nodes}
    lengths_m = [dist(at[start], at[end]) for start, end in run.links]
    pitch_m = float(np.quantile(lengths_m or [0], 0.05)) or 20.0  # the short links must show too
    low, high = np.min([*at.values()], 0) - pitch_m, np.max([*at.values()], 0) + pitch_m
    width_m, height_m = high - low
    inch_per_m = min(10 + len(at) / 150, 26) / max(width_m, height_m)
    figure.set_size_inches(max(width_m * inch_per_m, 5) + 1.2, height_m * inch_per_m + 1.3)
    axes = figure.subplots()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)", title=f"Road network: {run.terminal or 'unnamed'}")
    pitch_pt = 72 * pitch_m * inch_per_m
    _draw_links(figure, axes, run, at, pitch_m, pitch_pt, span)
    marker_pt = min(max(0.46 * pitch_pt, 2.5), 19)
    kinds = _kinds_of_node(run, terminal)
    for name, (colour, nodes) in kinds.items():
        if nodes:
            x, y = zip(*(at[node] for node in nodes), strict=True)
            axes.scatter(
                x, y, marker_pt**2, colour, edgecolors=GREY, linewidths=0.5, label=name, zorder=3
            )
    if pitch_pt >= _ROOM_FOR_A_NAME_PT:
        plain_last = sorted(at, key=kinds["Road"][1].__contains__)
        for node in _with_room_for_a_name(plain_last, at, 72 * inch_per_m):
            axes.text(*at[node], node, ha="center", va="center_baseline", size=_NAME_PT, color=INK)
    for name, node in _landmarks(terminal).items():
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8}
        offset = (min(3 + 0.15 * pitch_pt, 8), min(3 + 0.15 * pitch_pt, 9))
        axes.annotate(name, at[node], offset, textcoords="offset points", weight="bold", bbox=box)
    figure.legend(loc="outside lower center", ncols=4, markerscale=12 / marker_pt)


def _with_room_for_a_name(
    nodes: list[NodeId], at: dict[NodeId, Point], pt_per_m: float
) -> list[NodeId]:
    """Where two names would overlap, the earlier node gets its own."""
    x_pt, y_pt = np.array([at[node] for node in nodes]).T * pt_per_m
    half_pt = np.array([len(node) for node in nodes]) * _LETTER_PT / 2
    named = np.zeros(len(nodes), dtype=bool)
    for n in range(len(nodes)):
        in_line = abs(y_pt - y_pt[n]) < 1.2 * _NAME_PT
        named[n] = not (named & in_line & (abs(x_pt - x_pt[n]) < half_pt + half_pt[n])).any()
    return list(compress(nodes, named))


def _draw_links(
    figure: Figure,
    axes: Axes,
    run: Run,
    at: dict[NodeId, Point],
    pitch_m: float,
    pitch_pt: float,
    span: Span | None,
) -> None:
    passes = Counter(
        (here.node, there.node)
        for stops in run.routes.values()
        for here, there in pairwise(stops)
        if span is None or span.meets(here.depart_s or 0.0, there.arrive_s)
    )
    two_way = {(end, start) for start, end in run.links}
    ways = {(a, b): [at[a], at[b]] for a, b in run.links}
    for curve in run.curves:
        if way := ways.get(curve.link):
            way[1:1] = curve.bends
            axes.plot(*np.array(way).T, color="#C8C8C8" if passes else BLUE, linewidth=1, zorder=0)
            ways[curve.link] = way[len(way) // 3 : 2 * len(way) // 3 + 1]  # for its arrow
    for is_used in (False, True):
        links = [link for link in run.links if (link in passes) == is_used]
        if not links:
            continue
        starts, ends = (np.array([ways[link][side] for link in links]) for side in (0, -1))
        lengths = np.maximum(np.linalg.norm(ends - starts, axis=1, keepdims=True), 1e-9)
        ahead = (ends - starts) / lengths
        margin = np.minimum(min(0.25, 10 / pitch_pt) * pitch_m, 0.3 * lengths)
        aside = np.array([[link in two_way] for link in links]) * 0.08 * pitch_m
        tails = starts + ahead * margin + ahead[:, ::-1] * (1, -1) * aside
        arrows = (*tails.T, *(ahead * (lengths - 2 * margin)).T)
        width = np.clip(pitch_pt / 40, 0.4, 1) * (0.035 if is_used else 0.016)
        look = {**_ARROWS_TO_SCALE, "width": width}
        if is_used:
            counts = [passes[link] for link in links]
            drawn = axes.quiver(*arrows, counts, cmap="viridis_r", headlength=4, **look)
            drawn.set_clim(0, max(counts))
            figure.colorbar(drawn, label="Vehicles that took the link", shrink=0.5, pad=0.01)
        else:
            axes.quiver(*arrows, color="#C8C8C8" if passes else BLUE, headwidth=5, **look)


def _kinds_of_node(run: Run, terminal: Terminal | None) -> dict[str, tuple[str, set[NodeId]]]:
    if terminal:
        quay = {node for node, at in terminal.stations.items() if at.rail not in terminal.blocks}
        kinds = {
            "Quay crane": (ORANGE, quay),
            "Yard handover": (GREEN, terminal.stations.keys() - quay),
            "Parking slot": (SKY, set(terminal.slots)),
        }
    else:
        kinds = {
            "Pickup": (ORANGE, {move.pickup_node or "" for move in run.tasks}),
            "Drop": (GREEN, {move.drop_node or "" for move in run.tasks}),
            "Start of a vehicle": (SKY, {stops[0].node for stops in run.routes.values()}),
        }
    nodes = {node.id for node in run.nodes}
    plain = nodes.difference(*(special for _, special in kinds.values()))
    kinds = {name: (colour, special & nodes) for name, (colour, special) in kinds.items()}
    return {"Road": ("white", plain), **kinds}


def _landmarks(terminal: Terminal | None) -> dict[str, NodeId]:
    if terminal is None:
        return {}
    stations = terminal.quay_cranes | {id: b.stations[0] for id, b in terminal.blocks.items()}
    return {name: station.node for name, station in stations.items()}
