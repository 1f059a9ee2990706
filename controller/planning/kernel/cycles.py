"""What a lift asks of its crane, and the time between two lifts. As the twin's `Rail`."""

from typing import NamedTuple

import numpy as np

from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import (
    FROM_BAY,
    IN_PLACE,
    TO_BAY,
    ZERO,
    Row,
    Table,
)

SIDE_BY_SIDE = -1


class Request(NamedTuple):
    """A lift as it is asked for. Stops and lifts have these fields, and jobs have them twice."""

    crane: int
    """The only one that may make it, or NONE."""
    carry: int
    bay_m: float


class Cycle(NamedTuple):
    crane: int
    from_m: float
    to_m: float
    before_ms: int
    after_ms: int


@inlined
def request_of(row: Row) -> Request:
    return Request(row.crane, row.carry, row.bay_m)


@inlined
def pickup_request(job: Row) -> Request:
    return Request(job.pickup_crane, job.pickup_carry, job.pickup_bay_m)


@inlined
def drop_request(job: Row) -> Request:
    return Request(job.drop_crane, job.drop_carry, job.drop_bay_m)


@inlined
def write_request(row: Row, request: Request) -> None:
    row.crane, row.carry, row.bay_m = request.crane, request.carry, request.bay_m


@inlined
def cycle_of(cranes: Table, crane: int, at_m: float, request: Request) -> Cycle:
    if request.carry == IN_PLACE:
        return Cycle(crane, at_m, at_m, ZERO, cranes[crane].stack_ms)
    carry_ms = cranes[crane].stack_ms + _travel_ms(cranes[crane], request.bay_m - at_m)
    if request.carry == FROM_BAY:
        return Cycle(crane, request.bay_m, at_m, carry_ms, ZERO)
    if request.carry == TO_BAY:
        return Cycle(crane, at_m, request.bay_m, ZERO, carry_ms)
    return Cycle(crane, at_m, at_m, ZERO, ZERO)


@inlined
def booked_cycle(cranes: Table, lift: Row) -> Cycle:
    return cycle_of(cranes, lift.crane, lift.position_m, request_of(lift))


@inlined
def present_cycle(cranes: Table, crane: int) -> Cycle:
    """What it does until it is free."""
    return Cycle(crane, cranes[crane].position_m, cranes[crane].position_m, ZERO, ZERO)


@inlined
def changeover_ms(rail: Row, cranes: Table, one: Cycle, then: Cycle) -> int:
    """From the end of one handover to the start of the other, or SIDE_BY_SIDE."""
    work_ms = one.after_ms + then.before_ms
    if one.crane == then.crane:
        return work_ms + _travel_ms(cranes[one.crane], then.from_m - one.to_m)
    # Places are counted from `one` towards `then`.
    way, gaps_m = 1.0 if then.crane > one.crane else -1.0, abs(then.crane - one.crane) * rail.gap_m
    farthest_m = max(way * one.from_m, way * one.to_m)
    nearest_m = min(way * then.from_m, way * then.to_m)
    if gaps_m - (nearest_m - farthest_m) <= 0:
        return SIDE_BY_SIDE
    give_way_m = max(gaps_m - (nearest_m - way * one.to_m), 0.0)
    move_up_m = max(gaps_m - (way * then.from_m - farthest_m), 0.0)
    work_ms += _travel_ms(cranes[one.crane], give_way_m)
    return work_ms + _travel_ms(cranes[then.crane], move_up_m)


@inlined
def _travel_ms(crane: Row, distance_m: float) -> int:
    return int(np.rint(abs(distance_m) / crane.speed_m_s * 1000))
