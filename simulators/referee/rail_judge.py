"""The referee's eye on one rail: its cranes keep their distance at every instant."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from simulators.referee.verdicts import Rule, Verdicts, Violation
from twin.names import CraneId
from twin.site.rail import Rail

ROUNDING_M = 0.01


class Travel(NamedTuple):
    """Steady motion along a rail, and rest ever after."""

    start_ms: int
    from_m: float
    end_ms: int
    to_m: float

    def position_m(self, at_ms: int) -> float:
        if at_ms >= self.end_ms:
            return self.to_m
        share = (at_ms - self.start_ms) / (self.end_ms - self.start_ms)
        return self.from_m + share * (self.to_m - self.from_m)


class RailJudge:
    def __init__(
        self, rail: Rail, positions_m: Mapping[CraneId, float], slack_m: float, verdicts: Verdicts
    ) -> None:
        self._rail = rail
        self._slack_m = slack_m + ROUNDING_M
        self._verdicts = verdicts
        self._travels = {id: Travel(0, positions_m[id], 0, positions_m[id]) for id in rail.cranes}
        self._judged_ms = 0
        self._offending: set[tuple[CraneId, ...]] = set()

    def position_m(self, crane: CraneId, at_ms: int) -> float:
        return self._travels[crane].position_m(at_ms)

    def travels(self, crane: CraneId, travel: Travel) -> None:
        self.judge_until(travel.start_ms)
        self._travels[crane] = travel

    def judge_until(self, now_ms: int) -> None:
        # Distances change linearly between the ends of travels, so the least is at one of them.
        ends = (travel.end_ms for travel in self._travels.values())
        for at_ms in [*sorted(end for end in ends if self._judged_ms < end < now_ms), now_ms]:
            self._judge(at_ms)
        self._judged_ms = now_ms

    def _judge(self, at_ms: int) -> None:
        rail = self._rail
        places = [(crane, self.position_m(crane, at_ms)) for crane in rail.cranes]
        found: dict[tuple[CraneId, ...], Violation] = {}
        for crane, at_m in places:
            if not rail.min_m - self._slack_m <= at_m <= rail.max_m + self._slack_m:
                message = f"{crane} is past the end of its rail, at {at_m:.1f} m"
                found[crane,] = Violation(at_ms, Rule.OFF_RAIL, message)
        for (lower, lower_m), (upper, upper_m) in pairwise(places):
            if upper_m - lower_m < rail.gap_m - self._slack_m:
                message = (
                    f"{lower} at {lower_m:.1f} m and {upper} at {upper_m:.1f} m "
                    f"do not keep their gap of {rail.gap_m:g} m"
                )
                found[lower, upper] = Violation(at_ms, Rule.CRANE_GAP, message)
        for cranes, violation in found.items():
            if cranes not in self._offending:
                self._verdicts.convict(violation)
        self._offending = set(found)
