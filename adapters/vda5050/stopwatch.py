"""Times a real vehicle over whole links, by its own clock, to see if its pace fits `--speed`."""

from dataclasses import dataclass
from math import sqrt

from twin.messages.commands import Drive
from twin.messages.reports import VehicleReport
from twin.names import LinkId
from twin.site.driving import VehicleType
from twin.site.roads import Link, Roads

TOLERANCE = 1.5
LINKS_TO_RAISE, LINKS_TO_CLEAR = 5, 3
LOST_TO_RAISE_S = 180.0
"""A vehicle may crawl for a few minutes for reasons of its own."""


@dataclass(slots=True)
class _Start:
    order: str
    place: int
    link: LinkId
    unix_s: float
    counts: bool


class Stopwatch:
    def __init__(self, roads: Roads, type: VehicleType, speed: float) -> None:
        self.pace: float | None = None
        """Its speed over the right one, while that is far from 1."""
        self._roads, self._type, self._speed = roads, type, speed
        self._start: _Start | None = None
        self._fitting = self._misfits = 0
        self._misfit_pace = 1.0
        """The mildest of the present run of misfits, so that one long stop proves nothing."""
        self._misfits_due_s = 0.0

    def hear(self, report: VehicleReport, unix_s: float, drive: Drive | None) -> None:
        start = self._start
        is_free = report.automatic and not report.paused and not report.fault
        steps = report.index - start.place if start and start.order == report.order else None
        if start and steps == 0:
            start.counts &= is_free
            return
        if start and start.counts and steps == 1:
            link = self._roads.links.get(start.link)
            if link and link.length_m and unix_s > start.unix_s:
                self._judge(link, (unix_s - start.unix_s) * self._speed)
        self._start = None
        if report.ahead and drive and drive.order == report.order:
            place = report.index - drive.index
            is_limited = place >= 0 and any(drive.limits_m_s[place : place + 1])
            link_id = report.node, report.ahead[0]
            counts = is_free and not is_limited
            self._start = _Start(report.order, report.index, link_id, unix_s, counts)

    def _judge(self, link: Link, took_s: float) -> None:
        least_s = link.length_m / min(link.speed_m_s, self._type.speed_m_s)
        most_s = self._longest_s(link)
        if least_s / TOLERANCE <= took_s <= most_s * TOLERANCE:
            self._fitting, self._misfits = self._fitting + 1, 0
            if self._fitting >= LINKS_TO_CLEAR:
                self.pace = None
            return
        is_fast = took_s < least_s
        pace = (least_s if is_fast else most_s) / took_s
        if not self._misfits or is_fast != (self._misfit_pace > 1):
            self._misfits, self._misfit_pace, self._misfits_due_s = 0, pace, 0.0
        self._fitting, self._misfits = 0, self._misfits + 1
        self._misfit_pace = (min if is_fast else max)(self._misfit_pace, pace)
        self._misfits_due_s += most_s
        lost_s = self._misfits_due_s * (1 / self._misfit_pace - 1)
        if self._misfits >= LINKS_TO_RAISE and (is_fast or lost_s >= LOST_TO_RAISE_S):
            self.pace = self.pace or self._misfit_pace

    def _longest_s(self, link: Link) -> float:
        """From rest to rest, and through a curve."""
        body = self._type.body_when(loaded=False)
        cruise_m_s = min(link.speed_m_s, self._type.top_speed_m_s(loaded=True))
        if body is None:
            return link.length_m / cruise_m_s
        peak_m_s = min(cruise_m_s, sqrt(link.length_m * body.acceleration_m_s2))
        return link.length_m / peak_m_s + peak_m_s / body.acceleration_m_s2 + body.curve_ms / 1000
