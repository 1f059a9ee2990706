"""The referee's eye on outlines: no two overlap, at any instant.

Only vehicles whose present links could bring them together are compared. A pair is looked at again
when it could first have closed its gap, and always before either one changes its motion.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

from simulators.referee.outlines import Sweep, gap_m
from simulators.referee.verdicts import Rule, Verdicts, Violation
from simulators.vehicles.lanes import Lanes
from simulators.vehicles.motion import Motion, at_rest
from twin.names import NodeId, VehicleId
from twin.site.body import Body
from twin.site.terminal import Terminal
from twin.time import FOREVER

ROUNDING_M = 0.01
FINEST_MS = 20
CATCH_UP_MS = 1000
CELL_M = 50.0

_Cell: TypeAlias = tuple[int, int]


class _Ground(NamedTuple):
    sweep: Sweep
    cells: tuple[_Cell, ...]


@dataclass(eq=False, slots=True)
class _Outline:
    vehicle: VehicleId
    body: Body
    heading: float = 0.0
    """That of the last link that it finished."""
    ground: _Ground | None = None
    """None: off the road, or nobody knows where."""
    motion: Motion = field(default_factory=at_rest)
    pairs: "dict[_Outline, _Pair]" = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class _Pair:
    one: _Outline
    other: _Outline
    look_ms: int = 0
    touching: bool = False


class OutlineJudge:
    def __init__(self, terminal: Terminal, verdicts: Verdicts) -> None:
        self._terminal, self._roads, self._verdicts = terminal, terminal.roads, verdicts
        self._lanes = Lanes(terminal.roads)
        self._outlines: dict[VehicleId, _Outline] = {}
        self._grid: defaultdict[_Cell, dict[_Outline, None]] = defaultdict(dict)
        self._ground = cache(self._survey)
        self._caught_up_ms = 0

    def placed(self, vehicle: VehicleId, node: NodeId | None, at_ms: int) -> None:
        """It is set down as if it had come by the node's first link in, or else out."""
        body = self._terminal.type_of(vehicle).body
        assert body is not None
        outline = self._outlines.setdefault(vehicle, _Outline(vehicle, body))
        if node is None:
            self._change(outline, None, at_rest(), at_ms)
            return
        graph = self._roads.graph
        for start, end in [*graph.in_edges(node), *graph.out_edges(node)][:1]:
            self.finished(vehicle, start, end)
        self.moves(vehicle, node, node, at_rest(), at_ms)

    def finished(self, vehicle: VehicleId, start: NodeId, end: NodeId) -> None:
        self._outlines[vehicle].heading = self._roads.shape(start, end).heading(1)

    def moves(
        self, vehicle: VehicleId, start: NodeId, end: NodeId, motion: Motion, at_ms: int
    ) -> None:
        outline = self._outlines[vehicle]
        self._change(
            outline, self._ground(outline.body, outline.heading, start, end), motion, at_ms
        )

    def lose_sight(self, vehicle: VehicleId, at_ms: int) -> None:
        """Judges where it is in this instant, and then no more until it is seen again."""
        outline = self._outlines[vehicle]
        for pair in outline.pairs.values():
            pair.look_ms = min(pair.look_ms, at_ms)
        self._change(outline, None, at_rest(), at_ms)

    def time_passes(self, now_ms: int) -> None:
        if now_ms >= self._caught_up_ms + CATCH_UP_MS:
            self.judge_until(now_ms)

    def judge_until(self, now_ms: int) -> None:
        self._caught_up_ms = now_ms
        for outline in self._outlines.values():
            for pair in outline.pairs.values():
                self._judge(pair, now_ms)

    def _survey(self, body: Body, heading: float, start: NodeId, end: NodeId) -> _Ground:
        shape, length_m = self._roads.shape(start, end), self._lanes.link(start, end).length_m
        sweep = Sweep(body, heading, shape, length_m)
        west, south, east, north = (int(edge_m // CELL_M) for edge_m in sweep.bounds)
        return _Ground(sweep, tuple(product(range(west, east + 1), range(south, north + 1))))

    def _change(
        self, outline: _Outline, ground: _Ground | None, motion: Motion, at_ms: int
    ) -> None:
        for pair in outline.pairs.values():
            self._judge(pair, at_ms)
        outline.motion = motion
        if ground is not outline.ground:
            self._find_pairs(outline, ground)
        for pair in outline.pairs.values():
            pair.look_ms = at_ms + 1  # what is undone within the instant never was

    def _find_pairs(self, outline: _Outline, ground: _Ground | None) -> None:
        for cell in outline.ground.cells if outline.ground else ():
            del self._grid[cell][outline]
        before, outline.pairs, outline.ground = outline.pairs, {}, ground
        for other in before:
            del other.pairs[outline]
        if ground is None:
            return
        meets = ground.sweep.bounds.meets
        for cell in ground.cells:
            for other in self._grid[cell]:
                if other.ground and meets(other.ground.sweep.bounds):
                    pair = before.get(other) or _Pair(other, outline)
                    outline.pairs[other] = other.pairs[outline] = pair
            self._grid[cell][outline] = None

    def _judge(self, pair: _Pair, until_ms: int) -> None:
        while (at_ms := pair.look_ms) <= until_ms:
            poses, closing_m_s = [], 0.0
            for outline in (pair.one, pair.other):
                assert outline.ground is not None
                sweep, motion = outline.ground.sweep, outline.motion
                poses.append(sweep.pose(motion.at(at_ms)[0]))
                if at_ms < motion.end_ms:
                    closing_m_s += motion.top_m_s * sweep.swing
            room_m = gap_m(pair.one.body, poses[0], pair.other.body, poses[1]) + ROUNDING_M
            if room_m < 0 and not pair.touching:
                x, y = (poses[0].x + poses[1].x) / 2, (poses[0].y + poses[1].y) / 2
                message = f"{pair.one.vehicle} and {pair.other.vehicle} touch at {x:.0f}, {y:.0f}"
                self._verdicts.convict(Violation(at_ms, Rule.OUTLINES_TOUCH, message))
            pair.touching = room_m < 0
            wait_ms = max(FINEST_MS, int(1000 * room_m / closing_m_s)) if closing_m_s else FOREVER
            pair.look_ms = at_ms + wait_ms
