"""One round: go on from the last order of lifts, improve it, and route the first of them."""

from collections.abc import Mapping
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from controller.planning.coarse import legs
from controller.planning.coarse.kernel.orders import DRAWS, improve, make_possible
from controller.planning.coarse.kernel.vehicles import assign
from controller.planning.coarse.lines import Lines
from controller.planning.coarse.making_way import WayMaker
from controller.planning.coarse.work import CoarseWork
from controller.planning.kernel.tables import NEVER, NONE, Table
from controller.planning.problem import Budget, Extension, Fork
from controller.planning.routing.board import WORK_PER_S, Board
from twin.names import CraneId, TaskId, VehicleId
from twin.site.trolley import TrolleyState
from twin.station import Station

CHANGES_PER_LIFT = 8
"""In one round. A lift stays in view for many rounds, and more changes gain nothing."""
_LIFTS_PER_WORK = 20
"""How many are timed for one unit of a counted budget."""
_BATCHES = 16
"""The clock is read between them."""
_REACH_PER_LINE = 4
_SHARE_TO_MAKE_WAY = 0.7
"""Of the budget. From then on, the legs that are left take the roads as they find them."""


class _Planned(NamedTuple):
    start_ms: int
    station: Station


class CoarseScheduler:
    def __init__(self, random: Generator) -> None:
        self._random = random
        self._last: dict[tuple[TaskId, int], _Planned] = {}
        """The last round's lifts, by task and 0 for the pickup or 1 for the drop."""
        self._first_ms: dict[tuple[TaskId, int], int] = {}
        """The one of them that had to begin first, and the soonest that it ever had to."""

    def extend(
        self,
        board: Board,
        lines: Lines,
        forks: Mapping[VehicleId, Fork],
        budget: Budget,
        commit_before_ms: int,
        trolleys: Mapping[CraneId, TrolleyState],
    ) -> Extension | None:
        """Routes the lifts that a machine must begin before a time. None: it found no way on."""
        started_s, work_before = perf_counter(), board.work

        def spent_s() -> float:
            counted_s = (board.work - work_before) / WORK_PER_S
            return counted_s if budget.counted else perf_counter() - started_s

        work = CoarseWork(board, lines, forks, trolleys)
        order = self._last_order(work)
        order = order[: make_possible(work.tables, order)]
        if not len(order):
            return None
        self._improve(work, order, budget, started_s)
        self._remember(work, order)
        vehicles = work.vehicle_table.copy()
        assign(work.tables, order, vehicles, board.drivings.table, work.drive_ms)
        commit_before_ms = self._horizon_ms(work, order, commit_before_ms)
        until_s = budget.seconds * _SHARE_TO_MAKE_WAY
        ways = WayMaker(board, forks, self._random, lambda: spent_s() < until_s)
        placed, next_ms = legs.route_due(work, order, ways, trolleys, commit_before_ms)
        if next_ms is None and not placed:
            return None
        return Extension(placed, next_ms, spent_s(), made_way=tuple(ways.made_way))

    def warm_up(self, board: Board, forks: Mapping[VehicleId, Fork]) -> None:
        """Calls the compiled functions once, so that no real request waits for the compiler."""
        work, none = CoarseWork(board, Lines(board, (), 0), forks, {}), np.empty(0, np.int64)
        make_possible(work.tables, none)
        improve(work.tables, none, none, np.empty((0, DRAWS)), 1)
        assign(work.tables, none, work.vehicle_table, board.drivings.table, work.drive_ms)

    def _horizon_ms(self, work: CoarseWork, order: Table, before_ms: int) -> int:
        """What begins a drive later than the first lift may still change, and so stays open.

        The first lift is routed once its time has come, even if it now seems later. An estimate
        that counts from the present would otherwise put it off in every round.
        """
        acts_ms = work.tables.lifts["act_ms"]
        index = int(order[acts_ms[order].argmin()])
        first, act_ms = (work.jobs[index // 2].task, index % 2), int(acts_ms[index])
        self._first_ms = {first: min(self._first_ms.get(first, act_ms), act_ms)}
        if self._first_ms[first] < before_ms <= act_ms < NEVER:
            return act_ms + 1
        return min(before_ms, act_ms + work.board.road_costs.typical_drive_ms)

    def _improve(self, work: CoarseWork, order: Table, budget: Budget, started_s: float) -> None:
        """A first order is poor, so a round with many new lifts gets more changes."""
        trial, reach = np.empty(2 * len(order), np.int64), _REACH_PER_LINE * len(work.line_cranes)
        new = sum((work.jobs[index // 2].task, index % 2) not in self._last for index in order)
        changes = CHANGES_PER_LIFT * (len(order) + _BATCHES * new)
        if budget.counted:
            affordable = budget.seconds * WORK_PER_S * _LIFTS_PER_WORK / len(order)
            changes = min(changes, max(int(affordable), 0))
            work.board.work += changes * len(order) // _LIFTS_PER_WORK
        batch = len(order) // _BATCHES + _BATCHES
        while True:
            draws = self._random.random((min(changes, batch), DRAWS))
            improve(work.tables, order, trial, draws, max(reach, 1))
            changes -= len(draws)
            if not changes or (not budget.counted and perf_counter() - started_s > budget.seconds):
                break
        starts_ms = work.tables.lifts["start_ms"]
        order[:] = order[starts_ms[order].argsort(kind="stable")]

    def _last_order(self, work: CoarseWork) -> Table:
        """By the last round's times. A new job comes after the others of its line."""
        lifts, options = work.tables.lifts, work.tables.options
        starts_ms, turns_ms = np.zeros(len(lifts), np.int64), dict[int, int]()
        firsts, ends, lines = (lifts[f].tolist() for f in ("first_option", "end_option", "line"))
        for number, job in enumerate(work.jobs):
            pair = 2 * number, 2 * number + 1
            in_line, other = pair if lines[pair[1]] == NONE else pair[::-1]
            if (job.task, 1) not in self._last:
                carry_ms = options["carry_ms"][firsts[pair[1]]]
                step_ms, other_ms = (_cycle_ms(options[firsts[at]]) for at in (in_line, other))
                step_ms = max(step_ms, lifts["cycle_ms"][in_line])
                apart_ms = carry_ms + step_ms + other_ms
                before_ms = turns_ms.get(lines[in_line], work.board.now_ms + apart_ms)
                starts_ms[in_line] = before_ms + step_ms
                starts_ms[other] = starts_ms[in_line] + apart_ms * (other - in_line)
            for side, index in enumerate(pair):
                if planned := self._last.get((job.task, side)):
                    starts_ms[index], own = planned.start_ms, slice(firsts[index], ends[index])
                    if planned.station in work.stations[own][1:]:
                        lifts["option"][index] += work.stations[own].index(planned.station)
            turns_ms[lines[in_line]] = starts_ms[in_line]
        order = work.open_lifts
        return np.asarray(order[starts_ms[order].argsort(kind="stable")])

    def _remember(self, work: CoarseWork, order: Table) -> None:
        columns = (work.tables.lifts[name][order].tolist() for name in ("start_ms", "option"))
        self._last = {
            (work.jobs[index // 2].task, index % 2): _Planned(start_ms, work.stations[option])
            for index, start_ms, option in zip(order.tolist(), *columns, strict=True)
        }


def _cycle_ms(option: np.void) -> int:
    return int(option["before_ms"] + option["handover_ms"] + option["after_ms"])
