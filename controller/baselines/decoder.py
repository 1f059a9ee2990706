"""From a chromosome to a conflict-free plan, with either router."""

from enum import Enum, auto

import numpy as np

from controller.baselines.chromosome import (
    BAY,
    BLOCK,
    QUAY_CRANE,
    TASK,
    VEHICLE,
    Chromosome,
    Encoding,
)
from controller.baselines.kernel import tables
from controller.baselines.kernel.tables import Workbench
from controller.baselines.kernel.trips import place_trips
from controller.baselines.timetable import Timetable
from controller.planning.kernel.tables import NEVER, NOMINAL, QUEUED, Table, Traffic
from controller.planning.routing.board import Board
from controller.planning.routing.kernel_tables import blank_stops, copied, with_labels
from controller.planning.routing.network import Network
from controller.planning.routing.road_costs import road_costs_of
from twin.errors import WorkFailed
from twin.routes import Visit
from twin.time import FOREVER, to_ms

_VISITS_PER_TRIP = 64
_CONFLICTS_PER_TRIP = 32
_REMEMBERED_LINKS = 8_000_000
_SETTLING_MS = 30_000
"""For the first vehicles to get past each other."""


class Routing(Enum):
    SAFE_INTERVAL = auto()
    PAPER = auto()
    UNRESOLVED = auto()
    """The paper's shortest paths with the conflicts left in, as in Figure 7. Not to be driven."""


class Decoder:
    """Compiled and warm once it is made. For one thread at a time."""

    def __init__(self, encoding: Encoding, routing: Routing) -> None:
        self.encoding, self._routing = encoding, routing
        terminal, count = encoding.terminal, len(encoding.tasks)
        self._network = network = road_costs_of(terminal).network
        places = network.place_index
        self._quay_places = np.array([0, *(places[s.node] for s in terminal.quay_cranes.values())])
        self._yard_places = _yard_places(network)

        parked = {v: (Visit(slot, 0, FOREVER),) for v, slot in encoding.fleet.items()}
        board = Board(road_costs_of(terminal), 0, parked, {}, {})
        rows = [board.rows(vehicle).visits for vehicle in parked]
        self._parked = np.array([(row.start, row.stop, 0) for row in rows], tables.VEHICLE)
        self._empty = board.traffic._replace(visits=board.traffic.visits[: len(parked)])
        self._ready_ms = self._ready_times()

        self._traffic = self._empty._replace(
            nodes=copied(self._empty.nodes),
            rails=copied(self._empty.rails),
            tally=copied(self._empty.tally),
            visits=copied(self._empty.visits, len(parked) + _VISITS_PER_TRIP * count),
            lifts=copied(self._empty.lifts[:0], tables.STOPS * count),
            stops=blank_stops(tables.LEGS),
        )
        self._bench = _workbench(self._traffic, _CONFLICTS_PER_TRIP * count)
        self._bench.cursor["ignores_traffic"] = routing is Routing.UNRESOLVED
        self._trips = np.zeros(count, tables.TRIP)
        self._chromosome = encoding.chromosome(np.arange(1, count + 1), encoding.in_turn)
        self._place(self._trips[:0])

    def _ready_times(self) -> Table:
        """The makespan runs from the first pickup, so that one waits until all cranes can start."""
        quay = self._quay_places[1:]
        drives_ms = self._empty.distance_ms[NOMINAL][quay][:, self._empty.visits["node"]]
        start_ms = int(drives_ms[drives_ms < NEVER].max(initial=0)) + _SETTLING_MS
        return np.array([0, *(max(to_ms(t.ready_s), start_ms) for t in self.encoding.tasks)])

    def makespan_ms(self, chromosome: Chromosome) -> int:
        """Equation 1."""
        trips, self._chromosome = self._trips, chromosome
        trips["pickup"] = self._quay_places[chromosome[QUAY_CRANE]]
        trips["drop"] = self._yard_places[chromosome[BLOCK], chromosome[BAY]]
        trips["vehicle"] = chromosome[VEHICLE] - 1
        trips["ready_ms"] = self._ready_ms[chromosome[TASK]]
        while (placed := self._place(trips)) < len(trips):
            if not self._traffic.tally["overflowed"][0]:
                task = self.encoding.tasks[chromosome[TASK, placed] - 1].task
                vehicle = list(self.encoding.fleet)[chromosome[VEHICLE, placed] - 1]
                raise WorkFailed(f"{vehicle} has no way to carry out task {task}.")
            self._make_room()
        lifts = self._traffic.lifts
        return int(lifts["end_ms"].max() - lifts["start_ms"].min())

    def timetable(self) -> Timetable:
        """Of the chromosome decoded last."""
        traffic, bench = self._traffic, self._bench
        return Timetable(
            self.encoding,
            self._network,
            self._chromosome,
            copied(self._trips),
            copied(traffic.visits[: traffic.tally["visits"][0]]),
            copied(traffic.lifts),
            copied(bench.conflicts[: bench.cursor["conflicts"][0]]),
        )

    def decode(self, chromosome: Chromosome) -> Timetable:
        self.makespan_ms(chromosome)
        return self.timetable()

    def _place(self, trips: Table) -> int:
        traffic = self._traffic
        for name in ("nodes", "rails", "tally", "visits"):
            empty = getattr(self._empty, name).view(np.uint8)
            getattr(traffic, name).view(np.uint8)[: len(empty)] = empty
        traffic.tally["visit_limit"] = len(traffic.visits)
        self._bench.cursor["conflicts"] = 0
        picked_ms = np.zeros(len(traffic.places), np.int64)
        as_in_paper = self._routing is not Routing.SAFE_INTERVAL
        return place_trips(
            traffic, self._bench, trips, copied(self._parked), picked_ms, as_in_paper
        )

    def _make_room(self) -> None:
        traffic, conflicts = self._traffic, self._bench.conflicts
        traffic = traffic._replace(visits=copied(traffic.visits, 2 * len(traffic.visits)))
        self._traffic = with_labels(traffic, 2 * len(traffic.labels))
        self._bench = self._bench._replace(conflicts=copied(conflicts, 2 * len(conflicts)))


def _yard_places(network: Network) -> Table:
    """By the numbers of block and bay."""
    blocks = network.terminal.blocks.values()
    places = np.zeros((len(blocks) + 1, max(block.bays for block in blocks) + 1), np.int64)
    for number, block in enumerate(blocks, start=1):
        for bay in range(1, block.bays + 1):
            places[number, bay] = network.place_index[block.station(bay).node]
    return places


def _workbench(traffic: Traffic, conflicts: int) -> Workbench:
    nodes, links = traffic.nodes, len(traffic.links[NOMINAL])
    most_exits = (nodes["end_link"] - nodes["first_link"]).max()
    paths = _REMEMBERED_LINKS // len(nodes)
    return Workbench(
        legs=np.zeros(tables.LEGS, tables.LEG),
        steps=np.zeros(tables.LEGS * len(nodes), tables.STEP),
        paths=np.zeros(paths, tables.PATH),
        path_links=np.empty((paths, len(nodes)), np.int32),
        marks=np.zeros(links, tables.MARK),
        queue=np.empty((links + 1) * (most_exits + 1), QUEUED),
        tried=np.zeros((tables.LEGS, len(nodes)), np.int64),
        conflicts=np.empty(conflicts, tables.CONFLICT),
        cursor=np.zeros(1, tables.CURSOR),
    )
