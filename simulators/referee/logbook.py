"""The record of what physically happened, from which a run file is written."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import ByHand, Finding, Run, Underway
from simulators.referee.boxes import Hoist
from simulators.referee.verdicts import Violation
from twin.directions import Direction
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Visit
from twin.site.terminal import Station, Terminal
from twin.time import FOREVER


@dataclass(slots=True)
class _Stay:
    node: NodeId
    arrive_ms: int
    depart_ms: int = FOREVER
    handovers: tuple[Handover, ...] = ()


class Logbook:
    """Its times count from `origin_ms`.

    News from the bus comes late by varying amounts, never early. So where a link or a lift seems
    shorter than it can be, its start was seen late, and is moved back by at most `jitter_ms`.
    """

    def __init__(self, terminal: Terminal, origin_ms: int = 0) -> None:
        self._terminal = terminal
        self._origin_ms = origin_ms
        self._stays: dict[VehicleId, list[_Stay]] = {}
        self._toward: dict[VehicleId, NodeId] = {}
        self._off_road: set[VehicleId] = set()
        self._by_hand: list[ByHand] = []
        self._twins: dict[TaskId, TaskId] = {}
        self._trucks: list[Handover] = []
        self._crane_only: list[tuple[Handover, Direction]] = []
        self._set_on_rack: dict[NodeId, Handover | _Stay] = {}
        """How its last box came onto each rack: by a crane's lift, or in a vehicle's stay."""

    def placed(self, vehicle: VehicleId, node: NodeId | None, at_ms: int) -> None:
        at_ms -= self._origin_ms
        self._toward.pop(vehicle, None)
        if at_ms == 0 and node is not None:
            self._stays[vehicle] = [_Stay(node, 0)]
            self._off_road.discard(vehicle)
            return
        stays = self._stays[vehicle]
        from_node = None if vehicle in self._off_road else stays[-1].node
        self._by_hand.append(
            ByHand(agv=vehicle, time_s=at_ms / 1000, from_node=from_node, to_node=node)
        )
        stays[-1].depart_ms = min(stays[-1].depart_ms, at_ms)
        if node is None:
            self._off_road.add(vehicle)
        else:
            self._off_road.discard(vehicle)
            stays.append(_Stay(node, at_ms))

    def departs(self, vehicle: VehicleId, toward: NodeId, at_ms: int) -> None:
        self._stays[vehicle][-1].depart_ms = at_ms - self._origin_ms
        self._toward[vehicle] = toward

    def returns(self, vehicle: VehicleId) -> None:
        self._stays[vehicle][-1].depart_ms = FOREVER
        del self._toward[vehicle]

    def arrives(self, vehicle: VehicleId, at_ms: int, jitter_ms: int) -> None:
        stays = self._stays[vehicle]
        stays.append(_Stay(self._toward.pop(vehicle), at_ms - self._origin_ms))
        if jitter_ms:
            self._date_back(stays, jitter_ms)

    def _date_back(self, stays: list[_Stay], jitter_ms: int) -> None:
        for index in range(len(stays) - 1, 0, -1):
            here, there = stays[index - 1], stays[index]
            travel_ms = self._terminal.roads.travel_ms.get((here.node, there.node), 0)
            left_ms = there.arrive_ms - travel_ms
            if not 0 < here.depart_ms - left_ms <= jitter_ms:
                return
            here.depart_ms = max(left_ms, here.handovers[-1].end_ms if here.handovers else 0)
            here.arrive_ms = min(here.arrive_ms, here.depart_ms)

    def handed_over(self, hoist: Hoist, at_ms: int, jitter_ms: int) -> None:
        start_ms, end_ms = hoist.start_ms - self._origin_ms, at_ms - self._origin_ms
        if hoist.twin is not None:
            self._twins[hoist.box] = hoist.twin
        elif hoist.lift is Lift.PICKUP:  # it may have had one, before it went back to the yard
            self._twins.pop(hoist.box, None)
        if hoist.node and hoist.vehicle is None:
            self._lifted_at_rack(hoist, hoist.node, start_ms, end_ms)
            return
        if hoist.vehicle is None or hoist.node is None:
            bay = Station("", self._terminal.rail_of[hoist.crane].id, hoist.position_m)
            lift = Handover(hoist.box, hoist.lift, bay, hoist.crane, start_ms, end_ms)
            if hoist.work:
                self._crane_only.append((lift, hoist.work))
            else:
                self._trucks.append(lift)
            return
        stay = next(
            stay for stay in reversed(self._stays[hoist.vehicle]) if stay.node == hoist.node
        )
        if jitter_ms:
            if end_ms - stay.depart_ms <= jitter_ms:
                end_ms = min(end_ms, stay.depart_ms)
            latest_ms = end_ms - self._terminal.figures[hoist.crane].handover_ms
            if 0 < start_ms - latest_ms <= jitter_ms:
                start_ms = max(latest_ms, stay.arrive_ms)
        station = self._terminal.stations[hoist.node]
        stay.handovers += (Handover(hoist.box, hoist.lift, station, hoist.crane, start_ms, end_ms),)

    def used_rack(
        self, vehicle: VehicleId, node: NodeId, lift: Lift, box: TaskId, start_ms: int, end_ms: int
    ) -> None:
        stay, before = self._stays[vehicle][-1], self._set_on_rack.pop(node, None)
        times_ms = max(start_ms - self._origin_ms, stay.arrive_ms), end_ms - self._origin_ms
        by_crane = before if isinstance(before, Handover) else None
        station = self._terminal.stations[node]
        stay.handovers += (Handover(box, lift, station, "", *times_ms, rack_lift=by_crane),)
        if lift is Lift.DROP:
            self._set_on_rack[node] = stay

    def _lifted_at_rack(self, hoist: Hoist, node: NodeId, start_ms: int, end_ms: int) -> None:
        station = self._terminal.stations[node]
        lift = Handover(hoist.box, hoist.lift, station, hoist.crane, start_ms, end_ms)
        if hoist.lift is Lift.PICKUP:
            self._set_on_rack[node] = lift
        elif isinstance(stay := self._set_on_rack.pop(node, None), _Stay):
            stay.handovers = (*stay.handovers[:-1], stay.handovers[-1]._replace(rack_lift=lift))

    def run(self, violations: Iterable[Violation], shifts: Collection[TaskId] = ()) -> Run:
        routes, underway = {}, {}
        for vehicle, stays in self._stays.items():
            visits = [Visit(s.node, s.arrive_ms, s.depart_ms, s.handovers) for s in stays]
            if toward := self._toward.get(vehicle):
                # It still holds the node that it left, and no arrival is made up for it.
                underway[vehicle] = Underway(to_node=toward, depart_s=stays[-1].depart_ms / 1000)
                visits[-1] = visits[-1]._replace(depart_ms=FOREVER)
            routes[vehicle] = tuple(visits)
        run = run_from_routes(
            self._terminal,
            routes,
            twins=self._twins,
            trucks=self._trucks,
            crane_only=self._crane_only,
            shifts=shifts,
        )
        run.underway, run.by_hand = underway, list(self._by_hand)
        run.violations = [
            Finding(time_s=(time_ms - self._origin_ms) / 1000, rule=rule.value, message=message)
            for time_ms, rule, message in violations
        ]
        return run
