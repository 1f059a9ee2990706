"""Cuts one vehicle's reports into trips from rest to rest, and notes where it was held up."""

from collections.abc import Sequence
from itertools import accumulate
from math import inf

from twin.learning.estimates import Estimates, Figure
from twin.learning.trips import Leg, learn_from_trip
from twin.messages.reports import Localization, VehicleReport
from twin.names import NodeId, VehicleId

LONGEST_TRIP = 400
"""In links."""


class VehicleMeter:
    def __init__(self, vehicle: VehicleId, estimates: Estimates) -> None:
        self._vehicle, self._estimates = vehicle, estimates
        self._links = estimates.terminal.roads.links
        self._last: VehicleReport | None = None
        self._legs: list[Leg] | None = None
        """None: it stands, or its trip is not to be learnt from."""
        self._loaded = False
        self._is_on_a_node = False
        """It has come to the end of its base, and has not driven since."""
        self._since_ms = 0
        """When it entered the link that it is on."""
        self._releases: list[tuple[int, int, int]] = []
        """At each: on which leg it was, for how long, and how many legs its base reached over."""

    def hear(
        self,
        report: VehicleReport,
        now_ms: int,
        *,
        loaded: bool,
        limits_m_s: Sequence[float | None] = (),
    ) -> None:
        """The limits are those of its order, for the links ahead of it in its last report."""
        last, self._last = self._last, report
        is_fit = report.automatic and report.localization is Localization.GOOD
        if last is None or report.paused or report.fault or not is_fit:
            self._legs = None
        elif self._legs is not None:
            self._follow(self._legs, last, report, now_ms, limits_m_s)
        elif report.driving and self._is_on_a_node and report.node == last.node:
            self._legs, self._releases, self._since_ms, self._loaded = [], [], now_ms, loaded
        has_stayed = self._is_on_a_node and last is not None and report.node == last.node
        self._is_on_a_node = not report.driving and (has_stayed or not report.ahead)

    def interrupt(self) -> None:
        """We have not heard all that it said."""
        self._last = self._legs = None

    def _follow(
        self,
        legs: list[Leg],
        last: VehicleReport,
        report: VehicleReport,
        now_ms: int,
        limits_m_s: Sequence[float | None],
    ) -> None:
        steps = report.index - last.index
        passed: tuple[NodeId, ...] = (last.node, *last.ahead[:steps])
        is_on = report.order == last.order and steps == len(passed) - 1
        if not is_on or passed[-1] != report.node or len(legs) > LONGEST_TRIP:
            self._legs = None
            return
        if len(report.ahead) + steps > len(last.ahead):
            self._releases.append((len(legs), now_ms - self._since_ms, len(legs) + len(last.ahead)))
        for i in range(steps):
            if passed[i : i + 2] not in self._links:
                self._legs = None
                return
            limit_m_s = limits_m_s[i] if i < len(limits_m_s) else None
            took_ms = now_ms - self._since_ms if steps == 1 else None
            legs.append(Leg(passed[i], passed[i + 1], took_ms, limit_m_s or inf))
        if steps:
            self._since_ms = now_ms
        if not report.driving:
            self._legs = None
            if steps or not report.ahead:  # otherwise something stopped it between two nodes
                free = self._without_late_releases(legs)
                learn_from_trip(self._estimates, self._vehicle, free, loaded=self._loaded)

    def _without_late_releases(self, legs: list[Leg]) -> list[Leg]:
        """Where it had begun to brake for the end of its base, its times say nothing of it."""
        estimates, vehicle = self._estimates, self._vehicle
        if Figure.SPEED not in estimates.configured[vehicle]:
            return legs
        speed = estimates.of(vehicle, Figure.LOADED_SPEED if self._loaded else Figure.SPEED)
        braking_m = speed.value**2 / (2 * estimates.of(vehicle, Figure.ACCELERATION).value)
        at_m = [0.0, *accumulate(self._links[leg.start, leg.end].length_m for leg in legs)]
        for on, after_ms, reach in self._releases:
            if not on < reach < len(legs):
                continue
            share = min(after_ms / (legs[on].took_ms or 1), 1)
            left_m = at_m[reach] - at_m[on] - share * (at_m[on + 1] - at_m[on])
            if left_m < 0.9 * braking_m:
                low_m, high_m = at_m[reach] - braking_m, at_m[reach] + braking_m - 2 * left_m
                for i, leg in enumerate(legs):
                    if at_m[i] < high_m and at_m[i + 1] > low_m:
                        legs[i] = leg._replace(took_ms=None)
        return legs
