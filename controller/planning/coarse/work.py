"""One round's next jobs and its vehicles, in the coarse schedule's tables."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.planning.coarse.kernel import tables
from controller.planning.coarse.kernel.tables import Coarse
from controller.planning.coarse.kernel.vehicles import TRAFFIC
from controller.planning.coarse.lines import Lines
from controller.planning.coarse.options import Cranes, Option
from controller.planning.kernel.tables import ALWAYS, NEVER, NOMINAL, NOMINAL_PACE, NONE, Table
from controller.planning.problem import Fork, Job
from controller.planning.rail_turns import quay_end
from controller.planning.routing.board import Board
from controller.planning.workload import most_fetched
from twin.names import CraneId, VehicleId
from twin.routes import Lift
from twin.site.trolley import Trolley, TrolleyState
from twin.station import Station

_EMPTY_DRIVE = 1.4
"""In usual drives: from a drop to the next pickup, with the wait that is seldom avoided."""
_MARGIN = 0.1
"""Of a usual drive: what a vehicle should have to spare."""
_SOFTNESS = 1
"""In usual drives: how far below the latest end another still counts."""


class _Entry(NamedTuple):
    job: Job
    line: int
    turn: int
    is_load: bool
    cycle_ms: int = 0
    fetch_ms: int = 0


class CoarseWork:
    """A job that is cut off is left out. In a fixed order, so are those behind it."""

    def __init__(
        self,
        board: Board,
        lines: Lines,
        forks: Mapping[VehicleId, Fork],
        trolleys: Mapping[CraneId, TrolleyState],
    ) -> None:
        self.board, self._network, self._cranes = board, board.network, Cranes(board)
        self.drive_ms, self._forks = board.detours_for(forks).drive_ms, forks
        self._has_way_out = self.drive_ms[NOMINAL, len(self._network.place_index) :].min(0) < NEVER
        self.line_cranes = list(lines.queues)
        states = [trolleys.get(crane, TrolleyState()) for crane in self.line_cranes]
        self._entries: list[_Entry] = []
        rest_ms = {
            crane: self._enter(lines, number, states[number])
            for number, crane in enumerate(self.line_cranes)
        }
        on_board = filter(self._is_possible, map(lines.chosen, lines.on_board))
        self._entries += [_Entry(job, NONE, 0, False) for job in on_board]
        self.jobs = [entry.job for entry in self._entries]

        laden = {job.vehicle for queue in (lines.on_board, *lines.queues.values()) for job in queue}
        absent = laden - {job.vehicle for job in self.jobs}
        self.vehicles = [vehicle for vehicle in forks if vehicle not in absent]
        self.vehicle_table = self._vehicle_table()
        self.stations: list[Station] = []
        """Of each option. Where a rail has several cranes, it names the one to use."""
        self.tables = self._tables(states)
        cranes = [self._network.crane_index[crane] for crane in rest_ms]
        self.tables.first_cranes["rest_ms"][cranes] = list(rest_ms.values())

    @property
    def open_lifts(self) -> Table:
        """The rows of all but the pickups that have their routes."""
        is_open = [(job.vehicle is None, True) for job in self.jobs]
        return np.flatnonzero(np.array(is_open, np.bool_))

    def _enter(self, lines: Lines, line: int, state: TrolleyState) -> int:
        """Takes in the first jobs of a line. Returns the time that its crane needs for the rest."""
        rails, last, bay, at_m = self._cranes.rails, state.last, state.bay, state.at_m
        crane, depth = self.line_cranes[line], lines.depth
        queue, figures = list(map(lines.chosen, lines.queues[crane])), lines.figures(crane)
        if (trolley := figures.trolley) is None:
            possible = filter(self._is_possible, queue[:depth])
            self._entries += [_Entry(job, line, turn, False) for turn, job in enumerate(possible)]
            return 0
        depth = max([depth, *(turn + 1 for turn, job in enumerate(queue) if job.vehicle)])
        for turn, job in enumerate(queue[:depth]):
            if not self._is_possible(job):
                return 0
            lift = Lift.DROP if rails[job.drop.rail].trolley else Lift.PICKUP
            cycle_ms, fetch_ms = _trolley_times_ms(trolley, last, lift, bay, job.ship_bay)
            stand_m = quay_end(self._network.terminal, job).position_m
            cycle_ms += figures.travel_ms(stand_m - at_m)
            self._entries.append(_Entry(job, line, turn, lift is Lift.DROP, cycle_ms, fetch_ms))
            last, bay, at_m = lift, job.ship_bay or bay, stand_m
        return trolley.cycle_ms * len(queue[depth:]) - queue[-1].spare_ms

    def _is_possible(self, job: Job) -> bool:
        if job.vehicle is None:
            return bool(self._cranes.options(job.pickup, Lift.PICKUP) and self._drops(job))
        return job.vehicle in self._forks and bool(self._drops(job))

    def _drops(self, job: Job) -> list[tuple[Station, int]]:
        """Where its box can be brought, each with the drive on empty roads."""
        network, start, drops = self._network, self._network.origin_of(job.pickup), []
        if job.vehicle is not None:
            visit = self.board.routes[job.vehicle][self._forks[job.vehicle].visit]
            start = network.node_index[visit.node]
        for at in (job.drop, *job.other_drops):
            way_ms = self.drive_ms[NOMINAL, network.place_of(at), start]
            is_open = way_ms < NEVER and self._has_way_out[network.origin_of(at)]
            if is_open and self._cranes.options(at, Lift.DROP):
                drops.append((at, int(way_ms)))
        return drops

    def _vehicle_table(self) -> Table:
        board, network, rows = self.board, self._network, []
        loads = {job.vehicle: number for number, job in enumerate(self.jobs)}
        for name in self.vehicles:
            fork, route = self._forks[name], board.routes[name]
            node, end = network.node_index[route[fork.visit].node], route[-1].node
            place = node, board.ready_ms(name, fork), network.parking_index[end]
            jobs_left = NEVER if fork.most_jobs is None else fork.most_jobs
            drivings = (board.drivings.row(name, loaded=load) for load in (False, True))
            work = loads.get(name, NONE), jobs_left
            rows.append((*place, network.node_index[end], *work, *drivings))
        return np.array(rows, tables.VEHICLE)

    def _tables(self, states: list[TrolleyState]) -> Coarse:
        vehicles, (lifts, options) = self.vehicle_table, self._lift_tables()
        laden, empty = (np.flatnonzero((vehicles["job"] != NONE) == has) for has in (True, False))
        lifts["vehicle"][2 * vehicles["job"][laden]] = laden
        lifts["end_ms"][2 * vehicles["job"][laden]] = vehicles["free_ms"][laden]
        usual_ms = self.board.road_costs.typical_drive_ms
        empty_ms = self._driven_ms("empty", np.array(usual_ms * _EMPTY_DRIVE))
        spares = np.zeros(len(empty), tables.SPARE)
        spares["ready_ms"], spares["owner"] = vehicles["free_ms"][empty] + empty_ms, empty
        spares["owner"] += len(lifts)
        owners = {self.vehicles[index]: len(lifts) + index for index in empty.tolist()}
        cranes, trucks = self._cranes.tables(owners)
        lines = np.array([(0, s.main_ms, *s.places_free_ms) for s in states], tables.LINE)
        fetched = sum(entry.is_load and entry.job.vehicle is not None for entry in self._entries)
        figures = empty_ms, self._most_fetched(), fetched, _MARGIN * usual_ms, _SOFTNESS * usual_ms
        return Coarse(
            lifts=lifts,
            options=options,
            trucks=trucks,
            first_cranes=cranes,
            first_lines=lines,
            first_spares=spares[spares["ready_ms"].argsort(kind="stable")],
            cranes=np.empty_like(cranes),
            lines=np.empty_like(lines),
            spares=np.empty(len(spares) + len(lifts), tables.SPARE),
            is_taken=np.zeros(len(lifts) + len(vehicles), np.bool_),
            figures=np.array([figures], tables.FIGURES),
        )

    def _lift_tables(self) -> tuple[Table, Table]:
        options: list[Option] = []
        ways_ms, rows = [], []
        for job, line, turn, is_load, cycle_ms, fetch_ms in self._entries:
            for lift in Lift:
                first = len(options)
                for at, way_ms in self._drops(job) if lift is Lift.DROP else [(job.pickup, 0)]:
                    found = self._cranes.options(at, lift)
                    options += [option for _, option in found]
                    ways_ms += [way_ms] * len(found)
                    self.stations += [station for station, _ in found]
                is_in_line = is_load == (lift is Lift.DROP)
                in_line = (line, turn) if is_in_line else (NONE, 0)
                times_ms = job.ready_ms, cycle_ms * is_in_line, fetch_ms
                unknown = 0, 0, 0, NONE, NONE, ALWAYS
                choice = first, len(options), first
                rows.append((*choice, *in_line, is_load, *times_ms, *unknown, job.weight))
        lifts, option_table = np.array(rows, tables.LIFT), np.array(options, tables.OPTION)
        option_table["carry_ms"] = self._driven_ms("loaded", np.array(ways_ms))
        if len(lifts):
            lifts["weight"] /= lifts["weight"].mean()
        return lifts, option_table

    def _driven_ms(self, load: str, nominal_ms: Table) -> Table:
        """From rest to rest, for the fleet on average."""
        if not self.vehicles:
            return nominal_ms
        drivings = self.board.drivings.table[self.vehicle_table[load]]
        slowness = (
            self.board.road_costs.stretch[drivings["roads"]] * drivings["pace"] / NOMINAL_PACE
        )
        return np.asarray(nominal_ms * TRAFFIC * slowness.mean() + 2 * drivings["start_ms"].mean())

    def _most_fetched(self) -> int:
        """Where some vehicles may not use every road, a box may need one of the smallest group."""
        terminal = self._network.terminal
        groups = Counter(
            tuple(terminal.driving(vehicle, loaded=load).barred for load in (False, True))
            for vehicle in self.vehicles
        )
        return most_fetched(min(groups.values(), default=0), len(self.line_cranes))


def _trolley_times_ms(
    trolley: Trolley, last: Lift | None, lift: Lift, bay: int | None, next_bay: int | None
) -> tuple[int, int]:
    """From the last box to this one, and from when this one is ready."""
    cycle_ms = trolley.cycle_ms if last in (None, lift) else trolley.alternating_cycle_ms
    change_ms = trolley.change_ms(bay, next_bay)
    return cycle_ms + change_ms, trolley.cycle_ms * (lift is Lift.PICKUP) + change_ms
