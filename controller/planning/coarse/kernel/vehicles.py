"""Gives the lifts of a finished order their vehicles, and says when each needs its route."""

from controller.planning.coarse.kernel.cranes import (
    crane_ready_ms,
    lane_free_ms,
    make_lift,
    notice_ms,
    start_over,
)
from controller.planning.coarse.kernel.jit import entry_point
from controller.planning.coarse.kernel.tables import Coarse
from controller.planning.coarse.kernel.timing import is_too_early
from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import NEVER, NOMINAL_PACE, NONE, Row, Table

TRAFFIC = 1.4
"""What is allowed for a drive, over its time on empty roads. A route takes what it needs."""
_LATE, _EARLY = 4.0, 0.03
"""The prices of a vehicle that keeps the crane waiting, and that waits itself. Driving costs 1."""


@entry_point
def assign(coarse: Coarse, order: Table, vehicles: Table, drivings: Table, drive_ms: Table) -> None:
    """`drive_ms` is by class of roads, place and node. It changes `vehicles` as it goes."""
    lifts, fetched = coarse.lifts, coarse.figures[0].fetched
    start_over(coarse)
    for position in range(len(order)):
        index = order[position]
        lift, is_drop = lifts[index], index % 2 == 1
        option = coarse.options[lift.option]
        crane, start_ms = coarse.cranes[option.crane], crane_ready_ms(coarse, lift, option, is_drop)
        lift.vehicle, lift.act_ms = NONE, NEVER
        if lift.line != NONE and lift.turn != coarse.lines[lift.line].turn:
            continue
        if is_drop:
            lift.vehicle = lifts[index - 1].vehicle
        elif not is_too_early(coarse, index, fetched):
            lift.vehicle = _best_vehicle(coarse, index, start_ms, vehicles, drivings, drive_ms)
        if lift.vehicle == NONE:
            continue
        vehicle = vehicles[lift.vehicle]
        driving = drivings[vehicle.loaded if is_drop else vehicle.empty]
        way_ms = _way_ms(driving, drive_ms, option.place, vehicle.node)
        if way_ms > 0:
            start_ms = max(start_ms, lane_free_ms(crane, option))
        crane_needs_ms = notice_ms(coarse, option)
        make_lift(coarse, index, max(start_ms, vehicle.free_ms + way_ms))
        _set_off(coarse, lift, vehicle, driving, drive_ms)
        lift.act_ms = min(lift.act_ms, lift.start_ms - crane_needs_ms)
        fetched += lift.is_load * (-1 if is_drop else 1)
        vehicle.node, vehicle.free_ms = option.node, lift.end_ms
        vehicle.job, vehicle.jobs_left = (
            NONE if is_drop else index // 2,
            vehicle.jobs_left - is_drop,
        )


@inlined
def _best_vehicle(
    coarse: Coarse, pickup: int, ready_ms: int, vehicles: Table, drivings: Table, drive_ms: Table
) -> int:
    here = coarse.options[coarse.lifts[pickup].option]
    there = coarse.options[coarse.lifts[pickup + 1].option]
    best, least = NONE, float(NEVER)
    for index in range(len(vehicles)):
        vehicle = vehicles[index]
        if vehicle.job != NONE or vehicle.jobs_left <= 0:
            continue
        empty, loaded = drivings[vehicle.empty], drivings[vehicle.loaded]
        way_ms = _way_ms(empty, drive_ms, here.place, vehicle.node)
        carry_ms = _way_ms(loaded, drive_ms, there.place, here.node)
        if max(way_ms, carry_ms, drive_ms[empty.roads, vehicle.slot, there.node]) >= NEVER:
            continue
        spare_ms = ready_ms - vehicle.free_ms - way_ms
        price = way_ms + carry_ms + (_EARLY * spare_ms if spare_ms > 0 else -_LATE * spare_ms)
        if price < least:
            best, least = index, price
    return int(best)


@inlined
def _set_off(coarse: Coarse, lift: Row, vehicle: Row, driving: Row, drive_ms: Table) -> None:
    """A vehicle with no time to go by way of its slot needs its route before it turns that way."""
    margin_ms, place = coarse.figures[0].margin_ms, coarse.options[lift.option].place
    parked_ms = vehicle.free_ms + _way_ms(driving, drive_ms, vehicle.slot, vehicle.node)
    leave_ms = lift.start_ms - _way_ms(driving, drive_ms, place, vehicle.slot_node) - margin_ms
    lift.act_ms = leave_ms if parked_ms <= leave_ms else vehicle.free_ms


@inlined
def _way_ms(driving: Row, drive_ms: Table, place: int, node: int) -> int:
    """From rest to rest."""
    nominal_ms = int(drive_ms[driving.roads, place, node])
    if nominal_ms == 0 or nominal_ms >= NEVER:
        return nominal_ms
    slowness = TRAFFIC * driving.pace / NOMINAL_PACE
    return int(nominal_ms * slowness + 2 * driving.start_ms)
