"""The sequences that one search has tried, as a tree of routed trips on its own copy of a board."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cache
from time import perf_counter

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.sequencing import schedule_tables
from controller.planning.kernel.sequencing.decoder import LIFTS_PER_TRIP, forget_all_but
from controller.planning.kernel.sequencing.offers import measure_drives
from controller.planning.kernel.sequencing.schedule_tables import OPTION, Schedule
from controller.planning.kernel.sequencing.steps import CHOICES, list_options, try_options
from controller.planning.kernel.tables import NONE, Table, Traffic
from controller.planning.problem import Budget
from controller.planning.routing.board import WORK_PER_S
from controller.planning.routing.kernel_tables import Rows, copied, sparse_copy, with_labels
from controller.planning.search.open_work import OpenWork
from controller.planning.search.options import Options, Weights, weights_for

ROOT = int(schedule_tables.ROOT)
MAX_DEPTH = 400
"""The most jobs in one round."""

_CALL_WORK = 300
"""What the Python around one call of the kernel costs, in units of work."""
_MOST_BYTES = 200_000_000
_WAYS_PER_TRIP = 4
"""Room for a trip's visits: three legs, and one more for detours."""
_SPARE_VISITS = 32
_SPARSE_VISITS = 1_000
"""With more room than this for each trip, most pages of memory are never used."""
_LABELS_PER_NODE = 128


class Tree:
    """A trip's index stands for the whole sequence that ends with it."""

    def __init__(
        self,
        work: OpenWork,
        options: Options,
        budget: Budget,
        started_s: float,
        trips: int,
        longest_route: int = 0,
    ) -> None:
        """There is room for `trips` trips, each of at least `longest_route` visits."""
        self.work = work
        self._budget, self._started_s = budget, started_s
        self.schedule = _schedule(work, options, trips, longest_route)
        self.traffic = _own_traffic(work, self.schedule)
        self.trips = self.schedule.trips
        self.rule_fault: str | None = None
        """What last went wrong with a user's dispatch rule."""
        self._calls = 0

    @property
    def work_done(self) -> int:
        return int(self.traffic.tally[0]["work"]) + self._calls * _CALL_WORK

    @property
    def longest_refused(self) -> int:
        """The visits of the longest route that was found and had no room, or 0."""
        return int(self.traffic.tally[0]["longest_refused"])

    @property
    def spent_s(self) -> float:
        if self._budget.counted:
            return self.work_done / WORK_PER_S
        return perf_counter() - self._started_s

    @property
    def left_s(self) -> float:
        return self._budget.seconds - self.spent_s

    def options(self, parents: Table) -> Table:
        """The ways to go on from each of these trips, with guessed costs."""
        self._calls += 1
        options = np.empty(len(parents) * len(self.schedule.kinds) * CHOICES, OPTION)
        return options[: list_options(self.traffic, self.schedule, parents, options)]

    def route(self, options: Table) -> Table:
        """Those of the options that can be routed, each with its trip and true cost."""
        self._calls += 1
        try_options(self.traffic, self.schedule, options, 0)
        return options.take(np.flatnonzero(options["trip"] != NONE))

    def drives_ms(self, trip: int, kind: int) -> Table:
        """After a trip: each vehicle's drive to a kind's next pickup. NEVER if it may not go."""
        drives_ms = np.empty(len(self.schedule.vehicles), np.int64)
        measure_drives(self.traffic, self.schedule, trip, kind, drives_ms)
        return drives_ms

    def route_with(self, option: Table, vehicle: int) -> int | None:
        """The trip of one option with this vehicle and no other, if it has a route."""
        schedule = self.schedule
        barred = schedule.barred[
            schedule.jobs["drop"][schedule.kinds["next_job"][option["kind"][0]]]
        ]
        before, others = barred.copy(), np.arange(len(barred)) != vehicle
        barred[others] = True
        routed = self.route(option)
        barred[others] = before[others]
        schedule.lines["soonest_job"] = NONE  # it was found while the others were barred
        return int(routed["trip"][0]) if len(routed) else None

    def follow(self, start: int, kinds: Table, choices: Table, depth: int) -> int:
        """Goes on from a trip by these steps, skipping any that cannot be made, down to `depth`."""
        self._calls += 2
        wanted = depth - self.depth(start)
        if wanted <= 0 or not len(kinds):
            return start
        options = np.empty(len(kinds), OPTION)
        options["parent"], options["kind"], options["choice"] = start, kinds, choices
        return try_options(self.traffic, self.schedule, options, wanted)

    def keep(self, trips: Iterable[int]) -> None:
        forget_all_but(self.schedule, np.fromiter(trips, np.int64))

    def depth(self, trip: int) -> int:
        return int(self.trips["depth"][trip])

    def cost(self, trip: int) -> float:
        return float(self.trips["cost"][trip])

    def rank(self, trip: int) -> tuple[int, float]:
        """Lower is better: a sequence that places more jobs, then a cheaper one."""
        return -self.depth(trip), self.cost(trip)

    def sequence(self, trip: int) -> list[int]:
        parents, trips = self.trips["parent"], []
        while trip != ROOT:
            trips.append(trip)
            trip = int(parents[trip])
        return trips[::-1]

    def due(self, sequence: Sequence[int], before_ms: int) -> int:
        """The length of the shortest prefix that holds every trip that starts before a time."""
        starting = np.flatnonzero(self.trips["act_ms"][list(sequence)] < before_ms)
        return int(starting[-1]) + 1 if len(starting) else 0

    def rows(self, trip: int) -> Rows:
        row = self.trips[trip]
        return Rows(
            range(row["first_visit"], row["end_visit"]), range(row["first_lift"], row["end_lift"])
        )


def _schedule(work: OpenWork, options: Options, trip_count: int, longest_route: int) -> Schedule:
    road_costs, network = work.board.road_costs, work.board.network
    jobs, kinds = work.job_table, work.kind_table
    is_free = work.line_table["is_ordered"][kinds["line"]] == 0
    drops = jobs["drop"][np.repeat(is_free, kinds["end_job"] - kinds["next_job"])]
    left_at_place = np.bincount(drops, minlength=len(network.places))
    left_at_rail = np.bincount(network.places["rail"][drops], minlength=len(network.rail_index))
    visits_per_trip = max(_WAYS_PER_TRIP * road_costs.longest_way, longest_route) + _SPARE_VISITS
    affordable = max(_MOST_BYTES // (visits_per_trip * tables.VISIT.itemsize), 4 * MAX_DEPTH)
    trips = np.empty(min(trip_count, affordable) + 1, schedule_tables.TRIP)
    trips[:1].view(np.uint8)[:] = 0

    cursors = np.zeros(1, schedule_tables.CURSOR)
    cursor, tally = cursors[0], work.board.traffic.tally[0]
    cursor["jobs_left"], cursor["worth_left_ms"] = len(jobs), jobs["worth_ms"].sum()
    cursor["block_squares"] = left_at_rail @ left_at_rail
    cursor["point_squares"] = left_at_place @ left_at_place
    cursor["free_trip"], cursor["trips_used"] = NONE, 1
    cursor["first_visit"], cursor["first_lift"] = tally["visits"], tally["lifts"]
    cursor["visits_per_trip"] = visits_per_trip
    cursor["next_zone_hold"] = tally["visits"] + len(trips) * visits_per_trip
    cursor["typical_drive_ms"] = road_costs.typical_drive_ms
    cursor["chooses_vehicles"] = options.vehicle_choice
    return Schedule(
        jobs=copied(jobs),
        kinds=copied(kinds),
        lines=copied(work.line_table),
        vehicles=copied(work.vehicle_table),
        trips=trips,
        left_at_rail=left_at_rail,
        left_at_place=left_at_place,
        drive_ms=work.class_drive_ms,
        barred=np.zeros((len(network.place_index), len(work.vehicles)), np.bool_),
        weights=_weight_table(options.weights or weights_for(network.terminal)),
        cursor=cursors,
    )


@cache
def _weight_table(weights: Weights) -> Table:
    table = np.zeros(1, schedule_tables.WEIGHTS)
    for name, value in asdict(weights).items():
        table[name] = value
    return table


def _own_traffic(work: OpenWork, schedule: Schedule) -> Traffic:
    """The tables that a search writes to, with room for its trips. Unused room costs no memory."""
    board, cursor = work.board, schedule.cursor[0]
    shared, nodes = board.traffic, board.network.nodes
    most_near = (nodes["end_near"] - nodes["first_near"]).max()
    zone_holds = min(MAX_DEPTH, len(schedule.jobs)) * cursor["visits_per_trip"] * most_near
    lifts = cursor["first_lift"] + len(schedule.trips) * LIFTS_PER_TRIP
    tally = copied(shared.tally)
    tally["work"], tally["longest_refused"], tally["has_tolls"] = 0, 0, True
    copy = sparse_copy if cursor["visits_per_trip"] > _SPARSE_VISITS else copied
    own = shared._replace(
        nodes=copied(shared.nodes),
        links=board.detours.tolled_links,
        rails=copied(shared.rails),
        visits=copy(shared.visits[: cursor["first_visit"]], cursor["next_zone_hold"] + zone_holds),
        lifts=copied(shared.lifts[: cursor["first_lift"]], lifts),
        stops=np.zeros(LIFTS_PER_TRIP + 1, tables.STOP),
        tally=tally,
    )
    return with_labels(own, _LABELS_PER_NODE * len(shared.nodes))
