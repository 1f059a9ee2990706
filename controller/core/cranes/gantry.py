"""Moves the cranes of a rail: each to its next handover, and out of its neighbours' way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.core.cranes import handovers, quay_turns, stack_work
from controller.core.cranes.bookings import PlannedHandover
from controller.core.cranes.crane import IN_PLACE_M, Crane
from controller.core.racks import access
from controller.core.state import LiveTerminal
from controller.core.tasks import jobs
from twin.learning.trolley_meter import Box
from twin.messages.commands import CraneCommand
from twin.names import CraneId
from twin.routes import Lift
from twin.site.rail import Rail


class Claim(NamedTuple):
    """Track that a neighbour needs first."""

    crane: CraneId
    stretch_m: tuple[float, float]


def serve(live: LiveTerminal, rail: Rail) -> None:
    """Give each free crane of `rail` the command that it may have."""
    quay_turns.review(live, rail)
    _call_off_trolleys(live, rail)
    if live.standstill or live.is_revising:
        return
    for name in rail.cranes:
        crane = live.cranes[name]
        if crane.command or not crane.is_ready:
            continue
        planned, _ = live.bookings.next_for(crane)
        if live.now_ms < crane.stacking_until_ms:
            live.rails_to_serve.add_at(crane.stacking_until_ms, rail.id)
            if crane.has_just_lifted and not crane.doubted_m:
                _move(live, crane, crane.position_m, planned)  # done when its stacking is
            continue
        if crane.doubted_m:
            # Only a move that it carries out, to a place that is its own, shows where it is.
            if not in_the_way(live.cranes, crane, crane.position_m):
                _move(live, crane, crane.position_m, planned)
            continue
        claims, work = claims_before(live, crane), stack_work.next_for(live, crane)
        goal_m = _next_place_m(crane, work, planned)
        target_m = _clear_of_neighbours(live.cranes, crane, _after_claims(crane, goal_m, claims))
        is_in_place = abs(goal_m - crane.position_m) <= IN_PLACE_M
        has_its_turn = is_in_place and not (claims and goes_first(live, crane))
        if abs(target_m - crane.position_m) > IN_PLACE_M:
            trolley = crane.figures.trolley
            if not trolley or _is_due(live, crane, trolley.leaves_ms(crane.trolley)):
                _move(live, crane, target_m, planned)
        elif work:
            if has_its_turn and _is_due(live, crane, stack_work.due_ms(crane, work, planned)):
                stack_work.start(crane, work, live.now_ms)
        elif has_its_turn and (record := jobs.crane_only_work(live, crane)):
            handovers.start_crane_only(live, crane, record)
        elif planned and has_its_turn and _may_lift(live, crane, planned):
            handovers.start(live, crane, planned)
        elif _has_news(live, crane, planned):
            _move(live, crane, crane.position_m, planned)


def next_place_m(live: LiveTerminal, crane: Crane) -> float:
    """Where it would go if it had the rail to itself."""
    return _next_place_m(crane, stack_work.next_for(live, crane), live.bookings.next_for(crane)[0])


def _next_place_m(
    crane: Crane, work: stack_work.StackWork | None, planned: PlannedHandover | None
) -> float:
    if work:
        return work.box.bay_m
    if planned:
        return planned.handover.station.position_m
    if crane.turn.stand_m is not None:
        return crane.turn.stand_m
    makes_room = crane.withdrawn and not crane.has_wind_stop
    return crane.barring_m if makes_room else crane.position_m


def claims_before(live: LiveTerminal, crane: Crane) -> list[Claim]:
    """The soonest first. A box that must be stacked goes before all that is only planned.

    If two cranes have such a box, the one that is first on the rail goes first.
    """
    names, stacks = crane.rail.cranes, stack_work.to_stack(live, crane)
    claims = [
        Claim(name, (box.bay_m, box.bay_m))
        for name in (names[: names.index(crane.id)] if stacks else names)
        if name != crane.id and not live.cranes[name].halted
        if (box := stack_work.to_stack(live, live.cranes[name]))
    ]
    planned, earlier = live.bookings.next_for(crane)
    for name in () if planned else names:  # a quay crane moves before its lift is planned
        if name != crane.id and (at_m := live.cranes[name].turn.stand_m) is not None:
            claims.append(Claim(name, (at_m, at_m)))
    earlier = [] if stacks else earlier
    return claims + [_claim(live.cranes[each.handover.crane], each) for each in earlier]


def goes_first(live: LiveTerminal, crane: Crane) -> Crane | None:
    """A neighbour that needs the same track as the crane's next work, and must be done before."""
    planned, _ = live.bookings.next_for(crane)
    if box := stack_work.to_stack(live, crane):
        stretch_m = box.bay_m, box.bay_m
    elif planned:
        stretch_m = _claim(crane, planned).stretch_m
    else:
        return None
    for other, other_m in claims_before(live, crane):
        if crane.rail.stretch_overlap_m(crane.id, stretch_m, other, other_m) > 0:
            return live.cranes[other]
    return None


def cuts_off(live: LiveTerminal, crane: Crane) -> Crane | None:
    """A neighbour that is out of action, and stands between the crane and the bay of its box."""
    box = stack_work.to_stack(live, crane)
    other = in_the_way(live.cranes, crane, box.bay_m) if box else None
    return other if other and other.halted else None


def in_the_way(cranes: Mapping[CraneId, Crane], crane: Crane, at_m: float) -> Crane | None:
    """The neighbour that keeps `crane` from standing at `at_m`."""
    for name in crane.rail.cranes:
        other = cranes[name]
        overlaps = (crane.rail.overlap_m(crane.id, at_m, name, end_m) for end_m in other.track_m)
        if other is not crane and max(overlaps) > IN_PLACE_M:
            return other
    return None


def _call_off_trolleys(live: LiveTerminal, rail: Rail) -> None:
    """A main trolley fetches its next boxes unasked, so a wind stop empties its work queue."""
    for name in filter(live.decisions.wind_stops.__contains__, rail.cranes):
        crane = live.cranes[name]
        if crane.told_ms and crane.is_ready and not (crane.command or crane.doubted_m):
            _move(live, crane, crane.position_m, None)


def _claim(crane: Crane, planned: PlannedHandover) -> Claim:
    """Once the box is fetched, its bay is no longer needed."""
    handover, at_m = planned.handover, planned.handover.station.position_m
    is_fetched = handover.lift is Lift.PICKUP and crane.fetched == handover.task
    return Claim(crane.id, (at_m, at_m) if is_fetched else handover.station.stretch_m)


def _after_claims(crane: Crane, wanted_m: float, claims: list[Claim]) -> float:
    for other, stretch_m in reversed(claims):  # the soonest has the last word
        for end_m in stretch_m:
            wanted_m = _give_way(crane, wanted_m, other, end_m)
    return wanted_m


def _clear_of_neighbours(cranes: Mapping[CraneId, Crane], crane: Crane, wanted_m: float) -> float:
    """As far towards `wanted_m` as is safe, whatever the plan says and however late others are."""
    if wanted_m == crane.position_m:
        return wanted_m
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


def _may_lift(live: LiveTerminal, crane: Crane, planned: PlannedHandover) -> bool:
    handover, vehicle = planned
    if vehicle and not handovers.is_ready_for(live.vehicles[vehicle], handover):
        return False
    if handover.is_at_rack and access.crane_wait(live, handover):
        return False
    in_turn = live.tasks.queues.sequences.get(crane.id)
    if in_turn is not None and in_turn[:1] != [live.tasks.open[handover.task]]:
        return False
    return _is_due(live, crane, lift_due_ms(live, crane, planned))


def lift_due_ms(live: LiveTerminal, crane: Crane, planned: PlannedHandover) -> int:
    """A crane with a main trolley goes by that, and not by the plan, which may be behind it."""
    handover, vehicle = planned
    record = live.tasks.open[handover.task]
    if (trolley := crane.meter.trolley) is None:
        # Plans allow for braking from full speed, which is too long just after a curve.
        there = live.vehicles[vehicle] if vehicle else None
        early_ms = there.head_start_ms + there.driving.start_ms if there else 0
        return max(handover.not_before_ms - early_ms, min(record.ready_ms, handover.not_before_ms))
    box = Box(handover.lift, jobs.ready_ms(live, record), record.task.ship_bay)
    has_more = len(crane.told_ms) == jobs.BOXES_ANNOUNCED
    return max(trolley.ask_ms(box, may_be_late=has_more), record.ready_ms)


def _is_due(live: LiveTerminal, crane: Crane, start_ms: int) -> bool:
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
