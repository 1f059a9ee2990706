"""Moves the cranes of a rail: each to its next handover, and out of its neighbours' way."""

from controller.core.cranes import handovers
from controller.core.machines import Crane
from controller.core.state import LiveTerminal, PlannedHandover
from controller.core.tasks import jobs
from twin.commands import CraneCommand
from twin.terminal import Rail

IN_PLACE_M = 0.1


def serve(live: LiveTerminal, rail: Rail) -> None:
    """Give each free crane of `rail` the command that it may have."""
    if live.standstill:
        return
    for name in rail.cranes:
        crane = live.cranes[name]
        if crane.command or crane.hindrance:
            continue
        if live.now_ms < crane.stacking_until_ms:
            live.rails_to_serve.add_at(crane.stacking_until_ms, rail.id)
            continue
        meeting, earlier = next_meeting(live, crane)
        target_m = _clear_of_neighbours(live, crane, _wanted_m(crane, meeting, earlier))
        if abs(target_m - crane.position_m) > IN_PLACE_M:
            _move(live, crane, target_m, meeting)
        elif meeting and _may_lift(live, crane, meeting, earlier):
            handovers.start(live, crane, meeting)
        elif _has_news(live, crane, meeting):
            _move(live, crane, crane.position_m, meeting)


def next_meeting(
    live: LiveTerminal, crane: Crane
) -> tuple[PlannedHandover | None, list[PlannedHandover]]:
    """The crane's next handover, and those of its neighbours that are planned before it."""
    meetings = live.meetings[crane.rail.id]
    if not crane.withdrawn:
        for i, meeting in enumerate(meetings):
            if meeting.handover.crane == crane.id:
                return meeting, meetings[:i]
    return None, [meeting for meeting in meetings if meeting.handover.crane != crane.id]


def goes_first(
    crane: Crane, meeting: PlannedHandover, earlier: list[PlannedHandover]
) -> PlannedHandover | None:
    """A neighbour's handover that needs the same track, and so must be over before this one."""
    at_m = meeting.handover.station.position_m
    for other in earlier:
        if (
            crane.rail.overlap_m(
                crane.id, at_m, other.handover.crane, other.handover.station.position_m
            )
            > 0
        ):
            return other
    return None


def in_the_way(live: LiveTerminal, crane: Crane, at_m: float) -> Crane | None:
    """The neighbour that keeps `crane` from standing at `at_m`."""
    for name in crane.rail.cranes:
        other = live.cranes[name]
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
    crane: Crane, meeting: PlannedHandover | None, earlier: list[PlannedHandover]
) -> float:
    if meeting:
        wanted_m = meeting.handover.station.position_m
    else:
        wanted_m = resting_place_m(crane) if crane.withdrawn else crane.position_m
    for other in reversed(earlier):  # the soonest has the last word
        wanted_m = _give_way(
            crane, wanted_m, other.handover.crane, other.handover.station.position_m
        )
    return wanted_m


def _clear_of_neighbours(live: LiveTerminal, crane: Crane, wanted_m: float) -> float:
    """As far towards `wanted_m` as is safe, whatever the plan says and however late others are."""
    target_m = min(max(wanted_m, crane.rail.min_m), crane.rail.max_m)
    for name in crane.rail.cranes:
        if name != crane.id:
            for end_m in live.cranes[name].track_m:
                target_m = _give_way(crane, target_m, name, end_m)
    low_m, high_m = sorted((crane.position_m, wanted_m))
    return min(max(target_m, low_m), high_m)


def _give_way(crane: Crane, at_m: float, other: str, other_at_m: float) -> float:
    overlap_m = max(crane.rail.overlap_m(crane.id, at_m, other, other_at_m), 0.0)
    other_is_above = crane.rail.cranes.index(other) > crane.rail.cranes.index(crane.id)
    return at_m - overlap_m if other_is_above else at_m + overlap_m


def _may_lift(
    live: LiveTerminal, crane: Crane, meeting: PlannedHandover, earlier: list[PlannedHandover]
) -> bool:
    handover = meeting.handover
    if abs(handover.station.position_m - crane.position_m) > IN_PLACE_M:
        return False
    if goes_first(crane, meeting, earlier) or not handovers.vehicle_is_ready(live, meeting):
        return False
    start_ms = handover.not_before_ms
    if trolley := crane.rail.trolley:
        record = live.tasks.open[handover.task]
        if live.tasks.queues.sequences[crane.id][:1] != [record]:
            return False
        ready_ms = jobs.ready_ms(live, record)
        start_ms = max(start_ms, trolley.earliest_ms(crane.trolley, handover.lift, ready_ms))
    if live.now_ms < start_ms:
        live.rails_to_serve.add_at(start_ms, crane.rail.id)
    return live.now_ms >= start_ms


def _has_news(live: LiveTerminal, crane: Crane, meeting: PlannedHandover | None) -> bool:
    if meeting and crane.announced != meeting.handover.task:
        return True
    return [box.task for box in jobs.work_queue(live, crane.id)] != list(crane.told_ms)


def _move(
    live: LiveTerminal, crane: Crane, target_m: float, meeting: PlannedHandover | None
) -> None:
    """Also with no distance to go, this tells the crane which box is next, and when."""
    command = CraneCommand(crane.id, crane.last_id + 1, target_m, live.now_ms)
    if meeting:
        handover = meeting.handover
        crane.announced = handover.task
        command = CraneCommand(
            crane.id,
            command.id,
            target_m,
            handover.start_ms,
            task=handover.task,
            vehicle=meeting.vehicle,
            node=handover.station.node if meeting.vehicle else None,
        )
    handovers.give(live, crane, command)
