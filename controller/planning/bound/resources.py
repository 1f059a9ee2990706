"""Cranes and lanes as machines that each serve one handover at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from heapq import nlargest
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from controller.planning.bound.drives import Drives
from controller.planning.bound.windows import Window
from twin.names import NodeId, RailId
from twin.routes import Lift
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.station import Station

Kind: TypeAlias = Literal["vehicles", "quay_crane", "yard_cranes", "lanes", "road"]
Use: TypeAlias = tuple[float, float, float]
"""The least time before it, its own, and the least after it."""

_THRESHOLDS = 64
_MOST_RANGES = 300


class Resource(NamedTuple):
    kind: Kind
    name: str
    units: int
    least_ms: Callable[[int], float]
    """The makespan that it alone forces, with this many units."""


def shared_ms(uses: Sequence[Use], units: int) -> float:
    """Any set of uses needs its earliest start, its share of the work, and its shortest rest.

    The sets tried are those with at least so much before them, and at least so much after.
    """
    before, takes, after = np.array(uses).T
    befores, afters = (np.unique(ms) for ms in (before, after))
    befores, afters = (ms[:: len(ms) // _THRESHOLDS + 1] for ms in (befores, afters))
    work = np.zeros((len(befores), len(afters)))
    cells = befores.searchsorted(before, "right") - 1, afters.searchsorted(after, "right") - 1
    np.add.at(work, cells, takes)
    work = work[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
    return float((befores[:, None] + work / units + afters)[work > 0].max(initial=0))


def lanes(terminal: Terminal, drives: Drives, windows: Sequence[Window]) -> Iterator[Resource]:
    """Between two pickups in a lane, or two drops, one vehicle drives out and another in."""
    at: dict[tuple[tuple[NodeId, ...], Lift], list[Window]] = defaultdict(list)
    for window in windows:
        if len(window.stations) == 1:
            at[window.stations[0].nodes, window.lift].append(window)
    for (nodes, _), own in at.items():
        change_ms = min(drives.leave_ms(node) + drives.enter_ms(node) for node in nodes)
        uses = [(w.before_ms, w.takes_ms + change_ms, w.after_ms - change_ms) for w in own]
        name = _place_name(terminal, own[0].stations[0])
        yield Resource("lanes", name, len(nodes), partial(shared_ms, uses))


def cranes(terminal: Terminal, windows: Sequence[Window]) -> Iterator[Resource]:
    """Each rail and each stretch of it. Handovers that have a choice count for the whole yard."""
    blocks = {block.rail for block in terminal.blocks.values()}
    on_rail: dict[RailId, list[Window]] = defaultdict(list)
    in_yard = [window for window in windows if window.stations[0].rail in blocks]
    for window in windows:
        if len({station.rail for station in window.stations}) == 1:
            on_rail[window.stations[0].rail].append(window)
    for id, own in on_rail.items():
        kind: Kind = "yard_cranes" if id in blocks else "quay_crane"
        for units, some in _shares(terminal.rails[id], own):
            name = _place_name(terminal, some[0].stations[0])
            yield Resource(kind, name, units, partial(_cranes_ms, terminal, some))
    if any(len(window.stations) > 1 for window in in_yard):
        rails = {station.rail for window in in_yard for station in window.stations}
        units = sum(len(terminal.rails[rail].cranes) for rail in rails)
        yield Resource("yard_cranes", "", units, partial(_cranes_ms, terminal, in_yard))


def _place_name(terminal: Terminal, station: Station) -> str:
    blocks = (id for id, block in terminal.blocks.items() if block.rail == station.rail)
    return next(blocks, None) or station.crane or terminal.rails[station.rail].cranes[0]


def _shares(rail: Rail, windows: list[Window]) -> Iterator[tuple[int, list[Window]]]:
    """Sets of handovers, each with the most cranes that can work on it at once."""
    for crane in rail.cranes:
        if own := [w for w in windows if all(station.crane == crane for station in w.stations)]:
            yield 1, own
    places_m = sorted({station.position_m for window in windows for station in window.stations})
    ranges_m = list(combinations_with_replacement(places_m, 2))
    if len(rail.cranes) == 1 or len(ranges_m) > _MOST_RANGES:
        ranges_m = [(places_m[0], places_m[-1])]
    for low_m, high_m in ranges_m:
        room = int((high_m - low_m + 1e-6) / rail.gap_m) + 1 if rail.gap_m else len(rail.cranes)
        is_whole = (low_m, high_m) == (places_m[0], places_m[-1])
        own = [w for w in windows if all(low_m <= s.position_m <= high_m for s in w.stations)]
        if own and (room < len(rail.cranes) or is_whole):
            yield min(room, len(rail.cranes)), own


def _cranes_ms(terminal: Terminal, windows: list[Window], units: int) -> float:
    """A crane that carries boxes to their bays makes each way at least once for each box.

    For the boxes of one direction alone, it goes there and back.
    """
    sets = [(windows, 1)]
    if any(station.bay_m is not None for window in windows for station in window.stations):
        sets += [([w for w in windows if w.lift is lift], 2) for lift in Lift]
    return max(shared_ms(_crane_uses(terminal, some, ways), units) for some, ways in sets if some)


def _crane_uses(terminal: Terminal, windows: list[Window], ways: int) -> list[Use]:
    """Cranes may fill every rack before the first pickup, and clear them after the last drop.

    Each may have one more box in hand. So that much of their work can lie outside the makespan.
    """
    uses = [_crane_use(terminal, window, ways) for window in windows]
    stations = {station for window in windows for station in window.stations}
    racks = terminal.racks.intersection(node for station in stations for node in station.nodes)
    cranes = {crane for station in stations for crane in terminal.rails[station.rail].cranes}
    outside_ms = sum(nlargest(len(racks) + len(cranes), (takes_ms for _, takes_ms, _ in uses)))

    def at_a_rack(window: Window, use: Use) -> Use:
        if not any(racks.intersection(station.nodes) for station in window.stations):
            return use
        return (-outside_ms, *use[1:]) if window.lift is Lift.PICKUP else (*use[:2], -outside_ms)

    return list(map(at_a_rack, windows, uses)) if racks else uses


def _crane_use(terminal: Terminal, window: Window, ways: int) -> Use:
    stations = window.stations
    handover_ms = min(terminal.figures_at(station).handover_ms for station in stations)
    rest_ms = min(_rest_ms(terminal, station, ways) for station in stations)
    before_ms, after_ms = window.before_ms, window.after_ms
    # At a block's end, the rest of the cycle comes before the handover of a box that leaves.
    if any(block.ends for block in terminal.blocks.values()):
        before_ms -= rest_ms
    return before_ms, handover_ms + rest_ms, after_ms - rest_ms


def _rest_ms(terminal: Terminal, station: Station, ways: int) -> int:
    crane, (low_m, high_m) = terminal.figures_at(station), station.stretch_m
    return crane.stack_ms + ways * crane.travel_ms(high_m - low_m)
