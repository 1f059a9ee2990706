"""Moves the cranes of a rail: each to its next handover, and out of its neighbours' way."""

from collections.abc import Mapping
from dataclasses import replace

from controller.core.cranes import handovers
from controller.core.cranes.bookings import PlannedHandover
from controller.core.cranes.crane import IN_PLACE_M, Crane
from controller.core.racks import access
from controller.core.state import LiveTerminal
from controller.core.tasks import jobs
from twin.messages.commands import CraneCommand
from twin.names import CraneId
from twin.routes import Handover
from twin.site.rail import Rail


def serve(live: LiveTerminal, rail: Rail) -> None:
    """Give each free crane of `rail` the command that it may have."""
    if live.standstill or live.is_revising:
        return
    for name in rail.cranes:
        crane = live.cranes[name]
        if crane.command or not crane.is_ready:
            continue
        if live.now_ms < crane.stacking_until_ms:
            live.rails_to_serve.add_at(crane.stacking_until_ms, rail.id)
            continue
        planned, earlier = live.bookings.next_for(crane)
        if crane.doubted_m:
            # Only a move that it carries out, to a place that is its own, shows where it is.
            if not in_the_way(live.cranes, crane, crane.position_m):
                _move(live, crane, crane.position_m, planned)
            continue
        target_m = _clear_of_neighbours(live.cranes, crane, _wanted_m(crane, planned, earlier))
        if abs(target_m - crane.position_m) > IN_PLACE_M:
            _move(live, crane, target_m, planned)
        elif not crane.withdrawn and (record := jobs.crane_only_work(live, name)):
            handovers.start_crane_only(live, crane, record)
        elif planned and _may_lift(live, crane, planned, earlier):
            handovers.start(live, crane, planned)
        elif _has_news(live, crane, planned):
            _move(live, crane, crane.position_m, planned)


def goes_first(crane: Crane, handover: Handover, earlier: list[PlannedHandover]) -> Handover | None:
    """A neighbour's handover that needs the same track, and so must be over before this one."""
    at_m = handover.station.position_m
    for other, _ in earlier:
        if crane.rail.overlap_m(crane.id, at_m, other.crane, other.station.position_m) > 0:
            return other
    return None


def in_the_way(cranes: Mapping[CraneId, Crane], crane: Crane, at_m: float) -> Crane | None:
    """The neighbour that keeps `crane` from standing at `at_m`."""
    for name in crane.rail.cranes:
        other = cranes[name]
        overlaps = (crane.rail.overlap_m(crane.id, at_m, name, end_m) for end_m in other.track_m)
        if other is not crane and max(overlaps) > IN_PLACE_M:
            return other
    return None


def resting_place_m(crane: Crane) -> float:
    """Where a crane out of service is least in the way."""
    if crane.id == crane.rail.cranes[0]:
        return crane.rail.min_m
    return crane.rail.max_m if crane.id == crane.rail.cranes[-1] else crane.position_m


def _wanted_m(
    crane: Crane, planned: PlannedHandover | None, earlier: list[PlannedHandover]
) -> float:
    if planned:
        wanted_m = planned.handover.station.position_m
    else:
        wanted_m = resting_place_m(crane) if crane.withdrawn else crane.position_m
    for other, _ in reversed(earlier):  # the soonest has the last word
        wanted_m = _give_way(crane, wanted_m, other.crane, other.station.position_m)
    return wanted_m


def _clear_of_neighbours(cranes: Mapping[CraneId, Crane], crane: Crane, wanted_m: float) -> float:
    """As far towards `wanted_m` as is safe, whatever the plan says and however late others are."""
    target_m = min(max(wanted_m, crane.rail.min_m), crane.rail.max_m)
    for name in crane.rail.cranes:
        if name != crane.id:
            for end_m in cranes[name].track_m:
                target_m = _give_way(crane, target_m, name, end_m)
    low_m, high_m = sorted((crane.position_m, wanted_m))
    return min(max(target_m, low_m), high_m)


def _give_way(crane: Crane, at_m: float, other: str, other_at_m: float) -> float:
    overlap_m = max(crane.rail.overlap_m(crane.id, at_m, other, other_at_m), 0.0)
    other_is_above = crane.rail.cranes.index(other) > crane.rail.cranes.index(crane.id)
    return at_m - overlap_m if other_is_above else at_m + overlap_m


def _may_lift(
    live: LiveTerminal, crane: Crane, planned: PlannedHandover, earlier: list[PlannedHandover]
) -> bool:
    handover, vehicle = planned
    if abs(handover.station.position_m - crane.position_m) > IN_PLACE_M:
        return False
    if goes_first(crane, handover, earlier):
        return False
    if vehicle and not handovers.is_ready_for(live.vehicles[vehicle], handover):
        return False
    if handover.is_at_rack and access.crane_wait(live, handover):
        return False
    start_ms = handover.not_before_ms
    if trolley := crane.figures.trolley:
        record = live.tasks.open[handover.task]
        if live.tasks.queues.sequences[crane.id][:1] != [record]:
            return False
        ready_ms = jobs.ready_ms(live, record)
        box = handover.lift, ready_ms, record.task.ship_bay
        start_ms = max(start_ms, trolley.earliest_ms(crane.trolley, *box))
    if live.now_ms < start_ms:
        live.rails_to_serve.add_at(start_ms, crane.rail.id)
    return live.now_ms >= start_ms


def _has_news(live: LiveTerminal, crane: Crane, planned: PlannedHandover | None) -> bool:
    if planned and crane.announced != planned.handover.task:
        return True
    return [box.task for box in jobs.work_queue(live, crane.id)] != list(crane.told_ms)


def _move(
    live: LiveTerminal, crane: Crane, target_m: float, planned: PlannedHandover | None
) -> None:
    """Also with no distance to go, this tells the crane which box is next, and when."""
    queue = jobs.work_queue(live, crane.id)
    command = CraneCommand(crane.id, crane.last_id + 1, target_m, live.now_ms, queue=queue)
    if planned:
        handover, vehicle = planned
        node = handover.station.node if vehicle or handover.is_at_rack else None
        command = replace(
            command,
            planned_start_ms=handover.start_ms,
            task=handover.task,
            vehicle=vehicle,
            node=node,
        )
    crane.give(command)
