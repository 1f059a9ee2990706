"""Routes the lifts of a coarse schedule that are near, each as a leg of its own.

A leg ends in a slot like every route. So a vehicle can wait there with its box, in nobody's way.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from controller.planning.coarse.making_way import WayMaker, last_lift
from controller.planning.coarse.work import CoarseWork
from controller.planning.kernel.tables import NEVER, NOMINAL_PACE, NONE, Table
from controller.planning.problem import Fork, Job, Stop
from controller.planning.routing.board import Board
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift
from twin.site.trolley import TrolleyState
from twin.station import Station
from twin.time import FOREVER

Placed = tuple[tuple[TaskId, VehicleId], ...]
_NEAR_THE_GOAL = 1.1
"""The way on from a slot counts a little more: less can go wrong on a short one."""
_HANDOVERS_AHEAD = 1.4
"""From the start of a handover until the main trolley should take the box, with a margin."""


def route_due(
    work: CoarseWork,
    order: Table,
    ways: WayMaker,
    trolleys: Mapping[CraneId, TrolleyState],
    before_ms: int,
) -> tuple[Placed, int | None]:
    """Returns the tasks that got a leg, and when the next leg must begin.

    Legs are routed in the order of their lifts, up to the last that must begin before that time.
    If a long leg went first, it would leave gaps on a busy road that are too short for another.
    It stops at a lift that has no route, since those after it counted on that one.
    """
    board, lifts = work.board, work.tables.lifts
    order = order[lifts["vehicle"][order] != NONE]
    acts_ms = lifts["act_ms"][order]
    due = np.flatnonzero(acts_ms < before_ms).max(initial=-1) + 1
    turns, placed = _Turns(board, trolleys), dict[TaskId, VehicleId]()
    for index in order[:due].tolist():
        lift, job = lifts[index], work.jobs[index // 2]
        vehicle, station = work.vehicles[lift["vehicle"]], work.stations[lift["option"]]
        stop = Stop(job.task, Lift.DROP if index % 2 else Lift.PICKUP, station, job.ready_ms)
        crane = None if lift["line"] == NONE else work.line_cranes[lift["line"]]
        stop, slot = turns.in_turn(crane, job, stop) if crane else stop, None
        if stop.lift is Lift.PICKUP:
            drop = work.stations[lifts[index + 1]["option"]]
            slot = _slot_on_the_way(work, vehicle, station, drop)
        fork = ways.forks[vehicle]
        wanted_ms = max(_unhindered_ms(work, vehicle, fork, stop), turns.wanted_ms(crane, stop))
        if not ways.route(vehicle, partial(_route, board, vehicle, fork, stop, slot), wanted_ms):
            return tuple(placed.items()), board.now_ms if placed else None
        placed[job.task] = vehicle
        if crane:
            turns.note(crane, job, last_lift(board.routes[vehicle])[1])
    next_ms = int(acts_ms[due:].min(initial=NEVER))
    return tuple(placed.items()), next_ms if next_ms < NEVER else None


def _unhindered_ms(work: CoarseWork, vehicle: VehicleId, fork: Fork, stop: Stop) -> int:
    """When the lift could start if the roads were empty."""
    board, network = work.board, work.board.network
    driving = board.drivings.table[board.drivings.row(vehicle, loaded=stop.lift is Lift.DROP)]
    node = network.node_index[board.routes[vehicle][fork.visit].node]
    way_ms = work.drive_ms[driving["roads"], network.place_of(stop.station), node]
    way_ms = int(way_ms) * int(driving["pace"]) // NOMINAL_PACE + 2 * int(driving["start_ms"])
    found = board.earliest_lift(
        stop._replace(ready_ms=max(stop.ready_ms, board.ready_ms(vehicle, fork) + way_ms))
    )
    return found[0] if found else FOREVER


def _route(board: Board, vehicle: VehicleId, fork: Fork, stop: Stop, slot: NodeId | None) -> bool:
    """Time to spare is spent in the vehicle's slot and not on the road, unless the lift is later.

    The leg ends in `slot` if it can.
    """
    old = board.routes[vehicle]

    def lift_ms(start: Fork) -> int:
        ends = dict.fromkeys((slot, None))
        is_found = any(board.reroute(vehicle, start, [stop], end) for end in ends)
        return last_lift(board.routes[vehicle])[1].start_ms if is_found else FOREVER

    if fork.visit == len(old) - 1:
        return lift_ms(fork) < FOREVER
    start_ms = board.network.terminal.driving(vehicle, loaded=False).start_ms
    rested_ms = old[-1].arrive_ms + 2 * start_ms
    by_slot_ms = lift_ms(Fork(len(old) - 1, max(fork.earliest_ms, rested_ms)))
    by_slot = board.routes[vehicle]
    board.put(vehicle, old)
    direct_ms = lift_ms(fork)
    if by_slot_ms <= direct_ms:
        board.put(vehicle, by_slot)
    return min(by_slot_ms, direct_ms) < FOREVER


def _slot_on_the_way(
    work: CoarseWork, vehicle: VehicleId, start: Station, goal: Station
) -> NodeId | None:
    """The free slot that makes the least detour."""
    board, network = work.board, work.board.network
    taken = {route[-1].node for other, route in board.routes.items() if other != vehicle}
    free = [s for s in network.terminal.slots if s not in taken and s not in board.obstacles]
    roads = board.drivings.table["roads"][board.drivings.row(vehicle, loaded=True)]
    to_ms = work.drive_ms[roads, [network.parking_index[s] for s in free], network.origin_of(start)]
    on_ms = work.drive_ms[roads, network.place_of(goal), [network.node_index[s] for s in free]]
    return free[(to_ms + _NEAR_THE_GOAL * on_ms).argmin()] if free else None


class _Turns:
    """Keeps the lifts of each line in their order, and at its trolley's pace."""

    def __init__(self, board: Board, trolleys: Mapping[CraneId, TrolleyState]) -> None:
        terminal, rails = board.network.terminal, board.cranes.rails
        self._figures = {
            crane: rails[terminal.rail_of[crane].id].figures_of(crane)
            for crane in terminal.quay_cranes
        }
        self._trolleys = {crane: figures.trolley for crane, figures in self._figures.items()}
        self._states, self._free_ms = dict(trolleys), dict[CraneId, int]()
        for route in board.routes.values():
            for handover in (handover for visit in route for handover in visit.handovers):
                if self._trolleys.get(handover.crane):
                    known_ms = self._free_ms.get(handover.crane, 0)
                    self._free_ms[handover.crane] = max(known_ms, handover.end_ms)

    def in_turn(self, crane: CraneId, job: Job, stop: Stop) -> Stop:
        ready_ms = max(stop.ready_ms, self._free_ms.get(crane, 0))
        if trolley := self._trolleys.get(crane):
            state = self._at(crane, stop.station)
            ready_ms = max(
                ready_ms, trolley.earliest_ms(state, stop.lift, job.ready_ms, job.ship_bay)
            )
        return stop._replace(ready_ms=ready_ms)

    def wanted_ms(self, crane: CraneId | None, stop: Stop) -> int:
        """An export box gains nothing by coming much before the main trolley wants it."""
        if crane is None or stop.lift is Lift.PICKUP or not (trolley := self._trolleys.get(crane)):
            return stop.ready_ms
        taken_ms = self._at(crane, stop.station).main_ms + trolley.cycle_ms
        return taken_ms - round(_HANDOVERS_AHEAD * self._figures[crane].handover_ms)

    def _at(self, crane: CraneId, station: Station) -> TrolleyState:
        state = self._states.get(crane, TrolleyState())
        return self._figures[crane].moved_to(state, station.position_m)

    def note(self, crane: CraneId, job: Job, lift: Handover) -> None:
        self._free_ms[crane] = lift.end_ms
        if trolley := self._trolleys.get(crane):
            state, times_ms = self._at(crane, lift.station), (lift.start_ms, lift.end_ms)
            self._states[crane] = trolley.after(
                state, lift.lift, job.ready_ms, *times_ms, job.ship_bay
            )
