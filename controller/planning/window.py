"""One round's open jobs and free vehicles, sorted into the kernel's tables."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.planning.board import Board
from controller.planning.kernel import window_tables
from controller.planning.kernel.tables import NEVER, NONE, Table
from controller.planning.problem import Fork, Job
from twin.names import NodeId, TaskId, VehicleId
from twin.terminal import Station


class Kind(NamedTuple):
    """Jobs that the search need not tell apart. Sorted, they stand line by line, shortest first."""

    pickup: int
    laden_ms: int
    drop: int
    priority: int
    is_overdue: bool
    alone: int
    """The number of a job that waits or is waited for, and so is a kind of its own, or NONE."""


class OpenWork:
    """What can be placed on a board now. Jobs and vehicles that are cut off are left out."""

    def __init__(
        self,
        board: Board,
        jobs: Sequence[Job],
        forks: Mapping[VehicleId, Fork],
        overdue: Collection[TaskId] = (),
    ) -> None:
        self.board, self.forks, self._network = board, forks, board.network
        blocked = board.obstacles | self._stranded()
        self._distance_ms = self._network.roadmap(board.closed_links, blocked).distance_ms
        self._open_slots = [
            len(self._network.place_index) + number
            for number, slot in enumerate(self._network.terminal.slots)
            if slot not in blocked
        ]
        kinds = self._sort_into_kinds(jobs, overdue)
        self.jobs = [jobs[number] for numbers in kinds.values() for number in numbers]
        """In the order of the kernel's table."""
        self.job_table = self._job_table([n for numbers in kinds.values() for n in numbers], jobs)
        pickups = sorted({kind.pickup for kind in kinds})
        self.drive_ms = self._distance_ms[pickups]
        self.vehicles = [v for v in forks if (self.drive_ms[:, self._node(v)] < NEVER).any()]
        self.vehicle_table = self._vehicle_table()
        self.kind_table, self.line_table = self._kinds_and_lines(kinds, pickups)

    def _stranded(self) -> frozenset[NodeId]:
        """Where a vehicle ends on the road, and no job can move it."""
        ends = (route[-1].node for v, route in self.board.routes.items() if v not in self.forks)
        return frozenset(ends) - self._network.slots

    def _node(self, vehicle: VehicleId) -> int:
        visit = self.board.routes[vehicle][self.forks[vehicle].index]
        return self._network.node_index[visit.node]

    def _sort_into_kinds(
        self, jobs: Sequence[Job], overdue: Collection[TaskId]
    ) -> dict[Kind, list[int]]:
        awaited = {job.after for job in jobs}
        alike = defaultdict(list)
        for number, (task, pickup, drop, _, priority, after) in enumerate(jobs):
            alone = number if after is not None or task in awaited else int(NONE)
            alike[pickup.node, drop.node, priority, task in overdue, alone].append(number)
        kinds = {}
        place, now_ms = self._network.place_index, self.board.now_ms
        for (start, end, *rest), numbers in alike.items():
            laden_ms = self._laden_ms(jobs[numbers[0]].pickup, jobs[numbers[0]].drop)
            if laden_ms < NEVER:
                numbers.sort(key=lambda number: max(jobs[number].ready_ms, now_ms))
                kinds[Kind._make((place[start], laden_ms, place[end], *rest))] = numbers
        return dict(sorted(kinds.items()))

    def _laden_ms(self, pickup: Station, drop: Station) -> int:
        """At least NEVER if no road leads to the drop, or none from there to a slot."""
        network, rails = self._network, self._network.terminal.rails
        if not self._has_way_out(drop.node):
            return int(NEVER)
        drive_ms = self._distance_ms[
            network.place_index[drop.node], network.node_index[pickup.node]
        ]
        return rails[pickup.rail].handover_ms + int(drive_ms) + rails[drop.rail].handover_ms

    def _has_way_out(self, node: NodeId) -> bool:
        column = self._distance_ms[:, self._network.node_index[node]]
        return any(column[slot] < NEVER for slot in self._open_slots)

    def _job_table(self, numbers: list[int], offered: Sequence[Job]) -> Table:
        table = np.empty(len(numbers) + 1, window_tables.JOB)
        table["number"][:-1] = numbers
        table["ready_ms"][:-1] = [job.ready_ms for job in self.jobs]
        table["after"], table["picked_ms"] = NONE, NEVER
        if any(job.after is not None for job in self.jobs):
            # The spare last row is never placed: it stands for every job that was left out.
            rows = {job.task: len(numbers) for job in offered}
            rows |= {job.task: row for row, job in enumerate(self.jobs)}
            table["after"][:-1] = [rows.get(job.after or "", NONE) for job in self.jobs]
        return table

    def _vehicle_table(self) -> Table:
        rows = []
        for vehicle in self.vehicles:
            fork, visits = self.forks[vehicle], self.board.rows(vehicle).visits
            if any(visit.handovers for visit in self.board.routes[vehicle][fork.index + 1 :]):
                raise ValueError(f"the fork of {vehicle} lies before one of its handovers")
            free_ms = self.board.ready_ms(vehicle, fork)
            rows.append((visits[fork.index], visits.stop, self._node(vehicle), free_ms, 0))
        return np.array(rows, window_tables.VEHICLE)

    def _kinds_and_lines(
        self, kinds: dict[Kind, list[int]], pickups: list[int]
    ) -> tuple[Table, Table]:
        table = np.zeros(len(kinds), window_tables.KIND)
        lines = np.zeros(len(pickups), window_tables.LINE)
        if not kinds:
            return table, lines
        nodes = self._network.places["node"]
        pickup, table["laden_ms"], table["drop"], priority, table["is_overdue"], _ = zip(
            *kinds, strict=True
        )
        sizes = [len(numbers) for numbers in kinds.values()]
        table["line"] = line = np.searchsorted(pickups, pickup)
        table["priority"] = np.searchsorted(sorted(set(priority)), priority)
        table["end_job"] = np.cumsum(sizes)
        table["next_job"] = table["end_job"] - sizes

        back_ms = np.minimum(self.drive_ms[:, nodes[table["drop"]]], self._network.longest_drive_ms)
        lines["reach_ms"] = reach_ms = back_ms.min(axis=1)
        table["worth_ms"] = (
            table["laden_ms"] + reach_ms[line] + (back_ms - reach_ms[:, None]).min(axis=0)
        )
        lines["pickup"] = pickups
        lines["first_kind"] = np.searchsorted(pickup, pickups, "left")
        lines["end_kind"] = np.searchsorted(pickup, pickups, "right")
        lines["jobs_left"] = np.bincount(line, sizes)
        lines["has_ranks"] = np.bincount(line, table["priority"]) > 0
        ids = self._network.node_ids
        lines["turnover_ms"] = [self._network.turnover_ms[ids[node]] for node in nodes[pickups]]
        lines["free_ms"] = lines["done_ms"] = self.board.now_ms
        return table, lines
