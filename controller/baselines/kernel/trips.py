"""Decodes a chromosome: each column in turn is routed around those before it, and booked."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from controller.baselines.kernel.paper_router import route_as_in_paper
from controller.baselines.kernel.tables import STOPS, Workbench
from controller.planning.kernel.bookings import book, hold, unhold
from controller.planning.kernel.jit import entry_point, inlined, source_digest
from controller.planning.kernel.routing import route
from controller.planning.kernel.tables import NOMINAL, Row, Table, Traffic

Function = TypeVar("Function", bound=Callable[..., Any])


def _entry_point(function: Function) -> Function:
    """Its cache must also be dropped when a file of this folder changes."""
    function.__qualname__ += f"_{source_digest(Path(__file__).parent)}"
    return entry_point(function)


@_entry_point
def place_trips(
    traffic: Traffic,
    bench: Workbench,
    trips: Table,
    vehicles: Table,
    picked_ms: Table,
    as_in_paper: bool,
) -> int:
    """Returns how many were placed. `picked_ms` is, by place, the end of its last pickup."""
    tally = traffic.tally[0]
    for index in range(len(trips)):
        trip = trips[index]
        vehicle, pickup, drop = vehicles[trip.vehicle], traffic.stops[0], traffic.stops[1]
        bench.cursor[0].trip = index
        trip.first_visit, trip.first_lift = tally.visits, tally.lifts
        pickup.place, drop.place = trip.pickup, trip.drop
        pickup.ready_ms = drop.ready_ms = max(trip.ready_ms, picked_ms[trip.pickup])  # equation 7

        # A vehicle with time to spare spends it in its slot, where it also can outwait any jam.
        slot = vehicle.end - 1
        parked_ms = traffic.visits[slot].arrive_ms
        way_ms = int(traffic.distance_ms[NOMINAL, trip.pickup, traffic.visits[slot].node])
        set_out_ms = pickup.ready_ms - way_ms
        cut = slot if parked_ms <= set_out_ms else vehicle.fork
        while True:
            from_ms = parked_ms if cut == slot else vehicle.free_ms
            if as_in_paper:
                from_ms = max(from_ms, set_out_ms) if cut == slot else from_ms
                found = route_as_in_paper(traffic, bench, cut, vehicle.end, from_ms)
            else:
                found = route(traffic, cut, vehicle.end, from_ms, STOPS)
            if tally.overflowed or (not found and cut == slot):
                return index
            if found:
                break
            cut = slot
        _book(traffic, trip, vehicle, cut)
        picked_ms[trip.pickup] = traffic.lifts[trip.first_lift].end_ms
    return len(trips)


@inlined
def _book(traffic: Traffic, trip: Row, vehicle: Row, cut: int) -> None:
    trip.replaced, trip.end_visit = vehicle.end - cut, traffic.tally[0].visits
    unhold(traffic.nodes, traffic.visits, cut, vehicle.end)
    hold(traffic.nodes, traffic.visits, trip.first_visit, trip.end_visit)
    book(traffic.rails, traffic.lifts, trip.first_lift, trip.first_lift + STOPS)
    drop = traffic.lifts[trip.first_lift + 1]
    vehicle.fork, vehicle.end, vehicle.free_ms = drop.visit, trip.end_visit, drop.end_ms
