"""One round's open jobs and free vehicles, sorted into the kernel's tables."""

from collections.abc import Collection, Mapping, Sequence
from math import ceil

import numpy as np

from controller.planning.kernel.cycles import Request
from controller.planning.kernel.sequencing import schedule_tables
from controller.planning.kernel.tables import ALWAYS, NEVER, NOMINAL, NONE, Table
from controller.planning.problem import Fork, Job
from controller.planning.rail_turns import ordering_crane
from controller.planning.routing.board import Board
from controller.planning.routing.turnover import turnover_ms
from controller.planning.search.fleet_times import FleetTimes
from controller.planning.search.trolley_lines import pace_line
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift
from twin.site.trolley import TrolleyState

_RESERVE = 1.6
"""How many times the vehicles that the cranes would need on empty roads are worth using."""
_RATE_STEP = 0.2
"""Of those that are not needed, the slowest stay parked, if they are slower by about this much."""
_LEAD = 0.1
"""The power of its weight by which the work left in a fixed order is stretched."""
_ABSENT = -2
"""The vehicle of a job whose box is on one that may not be given work."""


class OpenWork:
    """What can be placed on a board now. Jobs and vehicles that are cut off are left out.

    Jobs stand line by line. A line is the work of a pickup station, in free order, or of a quay
    crane with a trolley, in fixed order. Within a free line they stand by kind, the shortest first.
    """

    def __init__(
        self,
        board: Board,
        jobs: Sequence[Job],
        forks: Mapping[VehicleId, Fork],
        trolleys: Mapping[CraneId, TrolleyState],
        overdue: Collection[TaskId] = (),
    ) -> None:
        self.board, self._network, self._forks = board, board.network, forks
        self._offered, self._trolleys = jobs, trolleys
        self.class_drive_ms = board.detours_for(forks).drive_ms
        self.drive_ms = self.class_drive_ms[NOMINAL]
        can_park = self.drive_ms[len(self._network.place_index) :]
        self.vehicles = [v for v in forks if can_park[:, self._node(v)].min(initial=NEVER) < NEVER]
        self.vehicle_table = self._vehicle_table()
        self._fleet = FleetTimes(board, self.class_drive_ms, self.vehicle_table)

        table, line_keys = self._job_table()
        is_ordered = line_keys % 2 == 1
        ranks = np.array([2 * job.priority + (job.task in overdue) for job in jobs])
        # Within a fixed order nothing but age counts.
        kind_keys = np.stack([ranks, table["drop"], table["laden_ms"]]) * ~is_ordered
        ready_ms = np.maximum(table["ready_ms"], board.now_ms) * ~is_ordered
        order = np.lexsort((ready_ms, *kind_keys, line_keys))
        order = order[self._can_be_placed(table, line_keys)[order]]
        self.job_table = table.take(order)
        self.kind_table, self.line_table = self._group(line_keys[order], kind_keys[:, order])
        self.line_keys: list[int] = np.unique(line_keys[order]).tolist()
        """What each line is known by from one round to the next."""
        if len(order) and self.vehicles:
            self._value_jobs()
            for line, key in zip(self.line_table, self.line_keys, strict=True):
                self._describe(line, self._network.node_ids[self._network.places["node"][key // 2]])
            self._weigh_lines()
            self.vehicle_table["rate"] = self._fleet.rates(self.job_table)
            self._leave_surplus_parked()

    @property
    def is_empty(self) -> bool:
        return not (len(self.job_table) and self.vehicles)

    def job(self, row: int) -> Job:
        return self._offered[int(self.job_table["number"][row])]

    def tasks(self) -> list[TaskId]:
        return [self._offered[number].task for number in self.job_table["number"].tolist()]

    def jobs_of(self, line: np.void) -> Table:
        kinds = self.kind_table[line["first_kind"] : line["end_kind"]]
        return self.job_table[kinds["next_job"][0] : kinds["end_job"][-1]]

    def _weigh_lines(self) -> None:
        """A fixed order that counts more seems to have more left, so it is kept ahead."""
        lines = self.line_table
        lines["weight"] /= lines["weight"].mean() or 1
        rest_ms = self.job_table["rest_ms"]
        rest_ms[:] = rest_ms * np.repeat(lines["weight"] ** _LEAD, lines["jobs_left"])

    def _leave_surplus_parked(self) -> None:
        """More vehicles than cranes in free order can keep busy only crowd the roads.

        With slots scarce a vehicle keeps returning to its own, so those with the worst stay there.
        """
        network, lines, vehicles = self._network, self.line_table, self.vehicle_table
        jobs_per_ms = (1 / np.maximum(lines["turnover_ms"], 1)).sum()
        enough = ceil(_RESERVE * self.job_table["worth_ms"].mean() * jobs_per_ms)
        if lines["is_ordered"].any() or enough >= min(len(vehicles), len(self.job_table)):
            return
        if any(driving.barred for driving in network.classes):  # a job may need just that one
            return
        first, ends = len(network.place_index), (self.board.route(v)[-1] for v in self.vehicles)
        homes = [network.parking_index.get(end.node, first) - first for end in ends]
        drops = network.places["node"][np.unique(self.job_table["drop"])]
        effort = self.board.road_costs.parking_effort[drops][:, homes].mean(axis=0)
        is_parked = vehicles["fork"] == vehicles["end"] - 1
        kept = np.sort(
            np.lexsort((effort, -np.round(np.log(vehicles["rate"]) / _RATE_STEP), is_parked))[
                : max(enough, (~is_parked).sum())
            ]
        )
        pickups = [self.jobs_of(line)["pickup"][0] for line in lines]
        has_way = self.drive_ms[pickups][:, vehicles["node"]] < NEVER
        if (has_way[:, kept] == has_way.any(axis=1, keepdims=True)).all():
            self.vehicles = [self.vehicles[index] for index in kept]
            self.vehicle_table = vehicles.take(kept)
            self.vehicle_table["rate"] /= self.vehicle_table["rate"].mean()

    def _node(self, vehicle: VehicleId) -> int:
        visit = self.board.routes[vehicle][self._forks[vehicle].visit]
        return self._network.node_index[visit.node]

    def _vehicle_table(self) -> Table:
        laden = {job.vehicle for job in self._offered}
        rows = []
        for vehicle in self.vehicles:
            fork, visits = self._forks[vehicle], self.board.rows(vehicle).visits
            if any(visit.handovers for visit in self.board.routes[vehicle][fork.visit + 1 :]):
                raise ValueError(f"the fork of {vehicle} lies before one of its handovers")
            free_ms, node = self.board.ready_ms(vehicle, fork), self._node(vehicle)
            drivings = (self.board.drivings.row(vehicle, loaded=load) for load in (False, True))
            place = visits[fork.visit], visits.stop, node
            rows.append((*place, free_ms, vehicle in laden, *drivings, 0, 1.0))
        return np.array(rows, schedule_tables.VEHICLE)

    def _job_table(self) -> tuple[Table, Table]:
        """The jobs as offered, and the key of each one's line: twice its place, odd if ordered."""
        network, jobs, place = self._network, self._offered, self._network.place_of
        numbers: dict[VehicleId | None, int] = {v: i for i, v in enumerate(self.vehicles)}
        numbers[None] = NONE
        table = np.zeros(len(jobs), schedule_tables.JOB)
        table["number"] = np.arange(len(jobs))
        table["ready_ms"] = [job.ready_ms for job in jobs]
        table["vehicle"] = [numbers.get(job.vehicle, _ABSENT) for job in jobs]
        table["drop"] = drop = np.array([place(job.drop) for job in jobs])
        is_on_board = table["vehicle"] != NONE
        pickup = np.where(is_on_board, drop, [place(job.pickup) for job in jobs])
        table["pickup"] = pickup
        self._write_requests(table)

        rails = network.places["rail"]
        has_trolley = np.array([bool(rail.trolley) for rail in network.terminal.rails.values()])
        table["is_load"] = is_load = is_on_board | has_trolley[rails[drop]]
        handover_ms = self.board.cranes.rail_table["handover_ms"][rails]
        rack_ms = network.nodes["rack_ms"][network.places["node"]]
        handover_ms = np.where(rack_ms > 0, rack_ms, handover_ms)
        table["carry_ms"] = carry_ms = self._fleet.carry_ms(pickup, drop) * ~is_on_board
        table["laden_ms"] = carry_ms + handover_ms[pickup] * ~is_on_board + handover_ms[drop]
        own, is_ordered = np.where(is_load, drop, pickup), is_load | has_trolley[rails[pickup]]
        cranes = np.where(is_load, table["drop_crane"], table["pickup_crane"])
        for crane in network.terminal.stands:  # it has one line, wherever it stands
            is_its = is_ordered & (cranes == network.crane_index[crane])
            own[is_its] = place(network.terminal.quay_cranes[crane])
        return table, 2 * own + is_ordered

    def _write_requests(self, table: Table) -> None:
        request = self.board.cranes.request
        drops = [request(job.task, Lift.DROP, job.drop) for job in self._offered]
        pickups = [
            drop if job.vehicle else request(job.task, Lift.PICKUP, job.pickup)
            for job, drop in zip(self._offered, drops, strict=True)
        ]
        for end, requests in (("pickup", pickups), ("drop", drops)):
            for field, column in zip(Request._fields, zip(*requests, strict=True), strict=False):
                table[f"{end}_{field}"] = column

    def _can_be_placed(self, jobs: Table, line_keys: Table) -> Table:
        network = self._network
        drops, of_job = np.unique(jobs["drop"], return_inverse=True)
        slots = self.drive_ms[len(network.place_index) :]
        has_way_out = slots[:, network.places["origin"][drops]].min(axis=0, initial=NEVER) < NEVER
        fine = (jobs["laden_ms"] < NEVER) & has_way_out[of_job] & (jobs["vehicle"] != _ABSENT)
        fine &= self._have_their_bays_in_reach()
        for blocker in np.flatnonzero(~fine & (line_keys % 2 == 1)):
            fine[blocker:] &= line_keys[blocker:] != line_keys[blocker]
        return np.asarray(fine)

    def _have_their_bays_in_reach(self) -> list[bool]:
        """A bay behind a crane that is out of action must not hold up others at its station."""
        if (self.board.cranes.crane_table["free_ms"] < NEVER).all():
            return [True] * len(self._offered)
        ends = ([job.drop] if job.vehicle else [job.pickup, job.drop] for job in self._offered)
        return [all(at.bay_m is None or self.board.has_crane(at) for at in own) for own in ends]

    def _group(self, line_keys: Table, kind_keys: Table) -> tuple[Table, Table]:
        new_line = np.diff(line_keys, prepend=NONE) != 0
        firsts = np.flatnonzero(new_line | np.diff(kind_keys, prepend=ALWAYS).any(axis=0))
        kinds = np.zeros(len(firsts), schedule_tables.KIND)
        kinds["next_job"], kinds["end_job"] = firsts, np.append(firsts, len(line_keys))[1:]
        kinds["line"], kinds["rank"] = new_line.cumsum()[firsts] - 1, kind_keys[0, firsts]
        first_kinds = np.flatnonzero(new_line[firsts])
        lines = np.zeros(len(first_kinds), schedule_tables.LINE)
        lines["first_kind"], lines["end_kind"] = first_kinds, np.append(first_kinds, len(kinds))[1:]
        lines["is_ordered"] = line_keys[new_line] % 2
        lines["free_ms"] = lines["done_ms"] = self.board.now_ms
        lines["main_ms"] = lines["first_place_ms"] = lines["second_place_ms"] = ALWAYS
        lines["arrived_ms"], lines["soonest_job"] = ALWAYS, NONE
        return kinds, lines

    def _value_jobs(self) -> None:
        """What each job must cost the fleet. In free order, a job earns its way back to the quay.

        So neither a far quay crane nor a deep bay looks worse than one that must be served too.
        """
        jobs, kinds, lines, road_costs = (
            self.job_table,
            self.kind_table,
            self.line_table,
            self.board.road_costs,
        )
        line = np.repeat(kinds["line"], kinds["end_job"] - kinds["next_job"])
        jobs["worth_ms"] = jobs["laden_ms"] + self._fleet.empty_ms(road_costs.typical_drive_ms)
        free = np.flatnonzero(lines["is_ordered"] == 0)
        if len(free):
            pickups = jobs["pickup"][kinds["next_job"][lines["first_kind"][free]]]
            back_ms = self.drive_ms[pickups][:, self._network.places["origin"][jobs["drop"]]]
            back_ms = self._fleet.empty_ms(np.minimum(back_ms, road_costs.longest_drive_ms))
            lines["reach_ms"][free] = reach_ms = back_ms.min(axis=1)
            onward_ms = lines["reach_ms"][line] + (back_ms - reach_ms[:, None]).min(axis=0)
            is_free = lines["is_ordered"][line] == 0
            jobs["worth_ms"][is_free] = (jobs["laden_ms"] + onward_ms)[is_free]

    def _describe(self, line: np.void, node: NodeId) -> None:
        terminal, jobs = self._network.terminal, self.jobs_of(line)
        ranks = self.kind_table["rank"][line["first_kind"] : line["end_kind"]]
        line["has_ranks"] = ranks.min() != ranks.max()
        line["jobs_left"] = line["jobs_at_first"] = len(jobs)
        line["turnover_ms"] = turnover_ms(terminal, node)
        line["weight"] = self._offered[int(jobs["number"].min())].weight
        if line["is_ordered"]:
            offered = [self._offered[number] for number in jobs["number"].tolist()]
            if crane := ordering_crane(terminal, offered[0]):
                state = self._trolleys.get(crane, TrolleyState())
                pace_line(self.board, crane, state, line, jobs, offered)
