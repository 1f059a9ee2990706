"""Who is on which link when, with conflicts boxed: the paper's Figures 7 and 8."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import inf
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from adapters.runs.run_files import Run
from quaytwin.figures import canvas
from quaytwin.figures.canvas import GREY, INK, Bar, Span, draw_bars
from twin.names import LinkId, NodeId, VehicleId

MOST_LINKS = 90
DEFAULT_SPAN_S = 600.0
_FEW_COLOURS = (canvas.BLUE, canvas.ORANGE, canvas.GREEN, canvas.PURPLE, canvas.SKY, canvas.RED)
_ROUNDING_S = 0.011


class Window(NamedTuple):
    vehicle: VehicleId
    link: LinkId
    enter_s: float
    arrive_s: float
    leave_s: float
    clear_s: float
    """When it reaches the node after, and so stops holding the link's end."""


def windows_of(run: Run) -> Iterator[Window]:
    links = set(run.links)
    for vehicle, stops in run.routes.items():
        clears_s = [*(stop.arrive_s for stop in stops[2:]), inf]
        for (here, there), clear_s in zip(pairwise(stops), clears_s, strict=False):
            if (link := (here.node, there.node)) in links:  # not so if it was moved by hand
                leave_s = inf if there.depart_s is None else there.depart_s
                yield Window(vehicle, link, here.depart_s or 0, there.arrive_s, leave_s, clear_s)


def _at_the_start(run: Run) -> Iterator[Window]:
    """A vehicle holds its first node without having taken a link to it."""
    for vehicle, (first, *others) in run.routes.items():
        clear_s = others[0].arrive_s if others else inf
        yield Window(vehicle, (first.node, first.node), 0, 0, clear_s, clear_s)


def conflicts_of(run: Run) -> Iterator[tuple[Window, Window]]:
    """Pairs that hold the node at their links' end at once, the earlier first."""
    by_hand = {lifted.agv for lifted in run.by_hand}
    by_node: dict[NodeId, list[Window]] = defaultdict(list)
    for window in sorted([*_at_the_start(run), *windows_of(run)], key=lambda w: w.enter_s):
        if window.vehicle not in by_hand:
            node = window.link[1]
            held = [w for w in by_node[node] if w.clear_s > window.enter_s + _ROUNDING_S]
            yield from ((other, window) for other in held if other.vehicle != window.vehicle)
            by_node[node] = [*held, window]


def draw_link_windows(figure: Figure, runs: Mapping[str, Run], span: Span | None) -> None:
    """A panel for each titled run. They share their rows and their time."""
    span = span or _first_minutes(list(runs.values()))
    shown = [
        [w for w in windows_of(run) if span.meets(w.enter_s, w.arrive_s)] for run in runs.values()
    ]
    clashes = [
        [(a, b) for a, b in conflicts_of(run) if span.meets(b.enter_s, min(a.clear_s, b.clear_s))]
        for run in runs.values()
    ]
    windows = sorted((w for panel in shown for w in panel), key=lambda window: window.enter_s)
    uses = Counter(window.link for window in windows)
    uses.update({w.link: len(windows) for panel in clashes for _, w in panel})
    rows = _rows(windows, {link for link, _ in uses.most_common(MOST_LINKS)})
    moving = {window.vehicle for window in windows}
    colours = _colours([*dict.fromkeys(v for r in runs.values() for v in r.routes if v in moving)])

    figure.set_size_inches(4 + 6 * len(runs), 2.4 + 0.125 * len(rows))
    panels = figure.subplots(1, len(runs), sharex=True, sharey=True, squeeze=False)[0]
    for axes, title, panel, pairs in zip(panels, runs, shown, clashes, strict=True):
        _draw_windows(axes, [w for w in panel if w.link in rows], rows, colours)
        boxes = [
            Bar(rows[link], later.enter_s - 2, min(first.clear_s, later.clear_s, span.until_s) + 2)
            for first, later in pairs
            for link in {first.link, later.link} & rows.keys()
        ]
        draw_bars(axes, boxes, 1.15, facecolor="none", edgecolor=INK, linewidth=1.1)
        plural = "" if len(pairs) == 1 else "s"
        axes.set_title(f"{title}: {len(pairs) or 'no'} conflict{plural} in view")
        axes.set(xlabel="Time (s)", xlim=span, ylim=(len(rows), -1))
        axes.grid()
    panels[0].set_yticks(range(len(rows)), [f"{a} → {b}" for a, b in rows], size=6.5)
    busiest = f" (the {len(rows)} busiest of {len(uses)})" if len(rows) < len(uses) else ""
    panels[0].set_ylabel(f"Link{busiest}")
    key = [Patch(color=c, label=v) for v, c in colours.items()] if len(colours) <= 20 else []
    key += [
        Patch(color=GREY, label="Driving" if key else "Driving, coloured by vehicle"),
        Patch(color=GREY, alpha=0.35, linewidth=0, label="Standing at the link's end"),
        Patch(facecolor="none", edgecolor=INK, label="Two vehicles hold the link's end"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=6, fontsize=8)


def _first_minutes(runs: list[Run]) -> Span:
    moves = [move for run in runs for move in run.tasks]
    first_s = min((m.pickup_start_s for m in moves if m.pickup_start_s is not None), default=0.0)
    last_s = max((m.drop_end_s for m in moves if m.drop_end_s is not None), default=inf)
    return Span(first_s - 10, min(max(last_s, first_s), first_s + DEFAULT_SPAN_S) + 10)


def _rows(windows: list[Window], links: set[LinkId]) -> dict[LinkId, int]:
    """In the order in which one vehicle after another takes them, so that a trip is a stair."""
    by_vehicle = sorted(windows, key=lambda window: (len(window.vehicle), window.vehicle))
    in_order = dict.fromkeys(window.link for window in by_vehicle if window.link in links)
    return {link: row for row, link in enumerate(in_order)}


def _colours(vehicles: list[VehicleId]) -> dict[VehicleId, str]:
    many = [to_hex(colormaps["tab20"](i)) for i in (*range(0, 20, 2), *range(1, 20, 2))]
    palette = _FEW_COLOURS if len(vehicles) <= len(_FEW_COLOURS) else many
    return {vehicle: palette[i % len(palette)] for i, vehicle in enumerate(vehicles)}


def _draw_windows(
    axes: Axes, windows: list[Window], rows: dict[LinkId, int], colours: dict[VehicleId, str]
) -> None:
    for vehicle, colour in colours.items():
        own = [(rows[w.link], w) for w in windows if w.vehicle == vehicle]
        standing = [Bar(row, w.arrive_s, w.leave_s) for row, w in own if w.leave_s < inf]
        draw_bars(axes, standing, 0.8, facecolor=colour, alpha=0.35)
        driving = [Bar(row, w.enter_s, w.arrive_s) for row, w in own]
        draw_bars(axes, driving, 0.8, facecolor=colour, zorder=2)
