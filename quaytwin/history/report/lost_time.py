"""All of each quay crane's time, by what it went on. Every moment has exactly one cause."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from quaytwin.history.crane_time import ORDINARY_WAIT_MS, CraneTally
from quaytwin.history.listed import Listed, TaskList
from quaytwin.history.moves import Lifting
from quaytwin.history.report.holdups import Holdups
from quaytwin.history.report.incidents import Cause, Incident
from quaytwin.history.spans import Span, common, gaps, length_ms, merged
from twin.names import CraneId, VehicleId
from twin.time import FOREVER


class Share(NamedTuple):
    crane: CraneId
    cause: Cause
    incident: Incident | None = None
    ship: str | None = None
    """Whose box the crane was to lift next."""


_Claim = tuple[Cause, Incident | None, Span]


class CraneTime:
    def __init__(
        self, tasks: TaskList, incidents: Sequence[Incident], holdups: Holdups, crane: CraneId
    ) -> None:
        self._period, self._tasks, self._crane = tasks.period, tasks, crane
        self._incidents, self._holdups = incidents, holdups
        lifts = ((x, m) for m in self._period.moves for x in m.liftings if x.crane == crane)
        self._lifts = sorted(lifts, key=lambda lift: lift[0].end_ms)

    def seconds(self, tally: CraneTally) -> Counter[Share]:
        """Rounded so that they add up to the period, and those of waiting to the tally's."""
        crane, whole, spent_ms = self._crane, self._period.span, Counter[Share]()
        for wait in tally.waiting:
            box = self._next_box(wait.end_ms)
            for cause, incident, ms in _shared_out(wait, self._claims(wait), Cause.VEHICLE_AWAITED):
                spent_ms[Share(crane, cause, incident, box.ship if box else None)] += ms
        spent_ms[Share(crane, Cause.WORKING)] = tally.working_ms - tally.waiting_ms
        for gap in gaps(tally.working, whole):
            for cause, incident, ms in _shared_out(gap, self._idle_claims(gap), Cause.NO_BOX):
                spent_ms[Share(crane, cause, incident, incident and incident.subject)] += ms
        seconds, so_far_ms = Counter[Share](), 0
        for share, ms in spent_ms.items():
            seconds[share] = round((so_far_ms + ms) / 1000) - round(so_far_ms / 1000)
            so_far_ms += ms
        return +seconds

    def _next_box(self, at_ms: int) -> Listed | None:
        index = bisect_left(self._lifts, at_ms, key=lambda lift: lift[0].end_ms)
        if index < len(self._lifts):
            return self._tasks.by_id[self._lifts[index][1].task]
        return self._tasks.next_at(self._crane, at_ms)

    def _during(self, span: Span) -> list[Incident]:
        return [each for each in self._incidents if each.span.within(span).ms]

    def _claims(self, wait: Span) -> Iterator[_Claim]:
        """The most direct cause first.

        An incident is felt later than it strikes, since the platform holds boxes and vehicles have
        to come back. So it also gets what follows, up to the next lift and for as long again.
        """
        index = bisect_left(self._lifts, wait.end_ms, key=lambda lift: lift[0].end_ms)
        lifting, move = self._lifts[index] if index < len(self._lifts) else (None, None)
        since_ms = self._lifts[index - 1][0].end_ms if index else wait.start_ms
        gap = Span(min(since_ms, wait.start_ms), wait.end_ms)
        vehicle = move.vehicle if move else None
        struck = [(each, span.within(gap)) for each, span in self._struck(gap, wait, vehicle)]
        yield from ((each.cause, each, span) for each, span in struck)
        for each, span in struck:
            yield each.cause, each, Span(span.end_ms, span.end_ms + span.ms)
        if lifting and vehicle:
            yield from self._whereabouts(vehicle, lifting, wait)

    def _struck(
        self, gap: Span, wait: Span, vehicle: VehicleId | None
    ) -> Iterator[tuple[Incident, Span]]:
        incidents = self._during(gap)
        yield from ((each, each.span) for each in incidents if each.subject in ("", self._crane))
        others = [each for each in incidents if each.subject and each.cause is not Cause.SHIP_HELD]
        for each in others if vehicle else ():
            yield from ((each, span) for span in self._stood(vehicle or "", each))
        if wait.ms > ORDINARY_WAIT_MS:  # the vehicle that came may not be the one that was due
            for each in others:
                yield from ((each, span) for span in self._hindered(each, wait))
            yield from self._no_vehicle(others, wait)

    def _stood(self, vehicle: VehicleId, incident: Incident) -> list[Span]:
        if vehicle == incident.subject:
            return [incident.span]
        return self._holdups.by(incident).get(vehicle, [])

    def _hindered(self, incident: Incident, wait: Span) -> Iterator[Span]:
        """While it stopped the crane's next box, or a vehicle on its way to the crane."""
        box = self._next_box(wait.end_ms)
        if box and incident.subject == box.fetched_by:
            yield incident.span
        for vehicle in (incident.subject, *self._holdups.by(incident)):
            errands = merged(self._tasks.errands.get((vehicle, self._crane), ()))
            yield from common(errands, self._stood(vehicle, incident))
        for setback in self._holdups.setbacks(incident):
            if (its := self._tasks.by_id.get(setback.task)) and its.quay_crane == self._crane:
                until_ms = min(setback.task_resumed_ms, its.gone_ms)
                yield Span(setback.at_ms, until_ms).within(incident.span)
        for task, span in self._holdups.tasks_named_with(incident):
            # The alarm names only the first task that waits, which may be of another crane.
            if box and span.within(wait).ms:
                its = self._tasks.by_id.get(task)
                is_ours = its is not None and its.quay_crane == self._crane
                if is_ours or self._holdups.is_in_the_way(incident, box.task):
                    yield incident.span

    def _no_vehicle(
        self, incidents: Sequence[Incident], wait: Span
    ) -> Iterator[tuple[Incident, Span]]:
        """While all are out of action, the last of them to go counts as the cause."""
        fleet, all_out = self._period.tracks, [wait]
        for vehicle in fleet:
            all_out = all_out and common(
                all_out, merged(each.span for each in incidents if each.subject == vehicle)
            )
        for each in (each for each in reversed(incidents) if each.subject in fleet):
            yield from ((each, span) for span in common(all_out, [each.span]))

    def _whereabouts(self, vehicle: VehicleId, lift: Lifting, wait: Span) -> Iterator[_Claim]:
        terminal, track = self._period.terminal, self._period.tracks.get(vehicle, ())
        first, last = (bisect_right(track, ms, key=lambda visit: visit.arrive_ms) for ms in wait)
        quay_rails = {terminal.rail_of[crane].id for crane in terminal.quay_cranes}
        for visit in track[max(first - 1, 0) : last]:
            stay, station = (
                Span(visit.arrive_ms, visit.depart_ms),
                terminal.stations.get(visit.node),
            )
            if visit.node == lift.node and visit.depart_ms >= lift.start_ms:
                yield Cause.CRANE_LATE, None, stay
            elif station and station.rail not in quay_rails:
                yield Cause.VEHICLE_IN_YARD, None, stay

    def _idle_claims(self, gap: Span) -> Iterator[_Claim]:
        for each in self._during(gap):
            if each.cause is Cause.SHIP_HELD:
                boxes = (b for b in self._tasks.at_crane[self._crane] if b.ship == each.subject)
                open_spans = merged(Span(box.accepted_ms, box.gone_ms) for box in boxes)
                yield from ((each.cause, each, span.within(each.span)) for span in open_spans)
        box = self._next_box(gap.end_ms)
        if box and (ready_ms := self._tasks.ready_ms(box, gap.end_ms)) < FOREVER:
            yield Cause.STARTING, None, Span(ready_ms, gap.end_ms)


def _shared_out(
    whole: Span, claims: Iterable[_Claim], otherwise: Cause
) -> Iterator[tuple[Cause, Incident | None, int]]:
    """Each moment goes to the first that claims it."""
    rest = [whole]
    for cause, incident, span in claims:
        if taken := common(rest, [span]):
            yield cause, incident, length_ms(taken)
            if not (rest := common(rest, gaps(taken, whole))):
                return
    yield otherwise, None, length_ms(rest)
