"""A decoded chromosome, and its reading in the twin's terms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.baselines.chromosome import TASK, Chromosome, Encoding
from controller.baselines.kernel.tables import STOPS
from controller.planning.kernel.tables import Table
from controller.planning.routing.network import Network
from twin.names import LinkId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.time import FOREVER

LEG_NAMES = ("empty", "laden", "parking")
_VISIT_FIELDS = ["node", "arrive_ms", "depart_ms"]
_TRIP_FIELDS = ["vehicle", "replaced", "first_visit", "end_visit"]


class Conflict(NamedTuple):
    """A row like those of Table 4: `vehicle` would have met `other` at the end of `link`."""

    vehicle: VehicleId
    other: VehicleId
    link: LinkId
    from_ms: int
    until_ms: int
    task: TaskId
    leg: str
    rerouted: bool
    """If not, it was delayed."""


@dataclass(frozen=True, slots=True)
class Timetable:
    encoding: Encoding
    network: Network
    chromosome: Chromosome
    trips: Table
    visits: Table
    lifts: Table
    met: Table

    def routes(self) -> dict[VehicleId, Route]:
        fleet, nodes = self.encoding.fleet, self.network.node_ids
        visits = [
            Visit(nodes[node], arrive_ms, depart_ms)
            for node, arrive_ms, depart_ms in self.visits[_VISIT_FIELDS].tolist()
        ]
        for at, handover in zip(self.lifts["visit"].tolist(), self._handovers(), strict=True):
            visits[at] = visits[at]._replace(handovers=(*visits[at].handovers, handover))
        routes = [[Visit(slot, 0, FOREVER)] for slot in fleet.values()]
        for vehicle, replaced, first, end in self.trips[_TRIP_FIELDS].tolist():
            route, fork = routes[vehicle], visits[first]
            fork = fork._replace(handovers=route[-replaced].handovers + fork.handovers)
            route[-replaced:] = [fork, *visits[first + 1 : end]]
        return dict(zip(fleet, map(tuple, routes), strict=True))

    def _handovers(self) -> list[Handover]:
        tasks, stations, cranes = (
            self.encoding.tasks,
            self.encoding.stations,
            self.network.crane_ids,
        )
        stops = [
            (tasks[job].task, lift, station)
            for job in (self.chromosome[TASK] - 1).tolist()
            for lift, station in zip((Lift.PICKUP, Lift.DROP), stations[job], strict=True)
        ]
        lifts = self.lifts[["crane", "start_ms", "end_ms"]].tolist()
        return [
            Handover(*stop, cranes[crane], start_ms, end_ms)
            for stop, (crane, start_ms, end_ms) in zip(stops, lifts, strict=True)
        ]

    def conflicts(self) -> list[Conflict]:
        """What the paper's router met, but not on a way to a slot that a next task replaced."""
        vehicles, nodes = list(self.encoding.fleet), self.network.node_ids
        lengths = self.trips["end_visit"] - self.trips["first_visit"]
        drivers, tasks = self.trips["vehicle"], self.chromosome[TASK] - 1
        owners = [*range(len(vehicles)), *np.repeat(drivers, lengths).tolist()]
        parks = self._parks()
        return [
            Conflict(
                vehicles[drivers[trip]],
                vehicles[owners[visit]],
                (nodes[before], nodes[node]),
                from_ms,
                until_ms,
                self.encoding.tasks[tasks[trip]].task,
                LEG_NAMES[leg],
                bool(rerouted),
            )
            for trip, leg, before, node, visit, from_ms, until_ms, rerouted in self.met.tolist()
            if leg < STOPS or parks[trip]
        ]

    def _parks(self) -> list[bool]:
        """For each trip, whether its vehicle drives to the slot afterwards."""
        parks, last_trips = [True] * len(self.trips), dict[int, int]()
        for trip, (vehicle, replaced, *_) in enumerate(self.trips[_TRIP_FIELDS].tolist()):
            if vehicle in last_trips:
                parks[last_trips[vehicle]] = replaced == 1
            last_trips[vehicle] = trip
        return parks
