"""Time windows along a fixed path, and the delays that part them (equations 15 to 20).

The paper compares link windows. These are the holds on each link's two nodes, which contain the
link's window and also catch crossings, merges and standing vehicles.
"""

from controller.baselines.kernel.tables import Workbench
from controller.planning.kernel.cranes import earliest_lift
from controller.planning.kernel.cycles import request_of
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import NEVER, NONE, Row, Traffic


@compiled
def fit_windows(traffic: Traffic, bench: Workbench, fork: int, ready_ms: int, noted: bool) -> bool:
    """Times `bench.steps` by delays alone. False: it would have to stay too long at its start.

    A delay lengthens the window before it, so that one is checked again (equation 20).
    """
    steps, cursor = bench.steps, bench.cursor[0]
    at = 0
    while at < cursor.steps:
        step = steps[at]
        from_ms = steps[at - 1].depart_ms if at else traffic.visits[fork].arrive_ms
        step.arrive_ms = from_ms + step.travel_ms if at else ready_ms
        done_ms = step.arrive_ms if step.stop == NONE else _hand_over(traffic, step)
        if done_ms >= NEVER:
            return False
        bench.legs[step.leg].end_ms = done_ms
        step.depart_ms = until_ms = NEVER
        if at + 1 < cursor.steps:
            step.depart_ms = max(done_ms, step.delayed_to_ms)
            until_ms = step.depart_ms + steps[at + 1].travel_ms
        other = NONE if cursor.ignores_traffic else _overlap(traffic, step.node, from_ms, until_ms)
        if other == NONE:
            at += 1
            continue
        if at == 0 or traffic.visits[other].held_until_ms == NEVER:
            return False
        if noted:
            _note(traffic, bench, at, other, until_ms)
        at -= 1
        steps[at].delayed_to_ms = traffic.visits[other].held_until_ms  # equation 18
    return True


@inlined
def _hand_over(traffic: Traffic, step: Row) -> int:
    stop = traffic.stops[step.stop]
    place = traffic.places[stop.place]
    rail = traffic.rails[place.rail]
    step.lift_ms, step.crane = earliest_lift(
        rail,
        traffic.cranes,
        traffic.lifts,
        place.position_m,
        request_of(stop),
        max(step.arrive_ms, stop.ready_ms),
    )
    return int(step.lift_ms + traffic.cranes[step.crane].handover_ms)


@inlined
def _overlap(traffic: Traffic, node: int, from_ms: int, until_ms: int) -> int:
    """The last visit whose hold on the node overlaps the window, or NONE."""
    index: int = traffic.nodes[node].last_hold
    while index != NONE and traffic.visits[index].held_until_ms > from_ms:
        if traffic.visits[index].held_from_ms < until_ms:
            return index
        index = traffic.visits[index].earlier
    return int(NONE)


@inlined
def _note(traffic: Traffic, bench: Workbench, at: int, other: int, until_ms: int) -> None:
    cursor, step, before = bench.cursor[0], bench.steps[at], bench.steps[at - 1]
    if cursor.conflicts == len(bench.conflicts):
        traffic.tally[0].overflowed = True
        return
    conflict = bench.conflicts[cursor.conflicts]
    cursor.conflicts += 1
    conflict.trip, conflict.leg, conflict.is_rerouted = cursor.trip, step.leg, False
    conflict.before, conflict.node, conflict.visit = before.node, step.node, other
    conflict.from_ms = max(before.depart_ms, traffic.visits[other].held_from_ms)
    conflict.until_ms = min(until_ms, traffic.visits[other].held_until_ms)
