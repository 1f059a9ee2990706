"""Open tasks as the model's table of jobs, line by line."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, zip_longest
from math import inf, nan

import numpy as np

from controller.forecast import tables
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import OpenTask, Situation, StartedTask, cycle_of
from controller.planning.kernel.tables import Table
from twin.learning.estimates import Figure
from twin.names import CraneId, TaskId, VehicleId
from twin.work.block_choice import allowed_bays
from twin.work.tasks import Direction

FOR_EACH_PRIORITY = 1.1
"""The planner favours the crane with the most work left. A priority counts as this much more."""
_ROWS_AT_ONCE = 500
"""Numpy holds the interpreter's lock while it reads them."""
_TO_THE_YARD, _SHIFTS, _TRUCKS, _HELD = "to the yard", "the shifts", "the trucks", "the held"


class Jobs:
    """A line is named after its quay crane, if it has one."""

    def __init__(
        self,
        site: SiteTables,
        situation: Situation,
        started: Sequence[StartedTask],
        queued: Iterable[OpenTask],
    ) -> None:
        self._site, self._situation = site, situation
        self._started = {each.open.task.task: each for each in started}
        lines: dict[str, list[OpenTask]] = defaultdict(list)
        for each in started:
            lines[_line_of_started(each)].append(each.open)
        for open in queued:
            is_held = situation.held_ships and open.task.call in situation.held_ships
            lines[_HELD if is_held else _line_of(open)].append(open)
        self.tasks = [open for line in lines.values() for open in line]
        ends = accumulate(map(len, lines.values()))
        self.lines = {
            name: range(end - len(line), end)
            for (name, line), end in zip(lines.items(), ends, strict=True)
        }
        self.numbers: dict[TaskId, int] = {}
        """The job of each task, twins too."""
        self.table: Table = np.zeros(len(self.tasks), tables.JOB)
        for name, line in self.lines.items():
            rows = self._rows(name, line)
            for first in line[::_ROWS_AT_ONCE]:
                count = min(_ROWS_AT_ONCE, line.stop - first)
                self.table[first : first + count] = [next(rows) for _ in range(count)]
        self.table["ready_ms"][self.lines.get(_HELD, [])] = inf
        self.going_back: set[int] = set()
        """The export boxes that are on their way to the yard again."""
        self._follow_the_plan(started)
        self._wait_for_restows()
        table = self.table
        is_to_fetch = (table["origin"] != table["target"]) & np.isnan(table["pickup_end_ms"])
        self.are_waiting: Table = is_to_fetch & (table["vehicle"] < 0)
        """For each job, whether it has yet to be given a vehicle."""

    @property
    def have_left_the_quay(self) -> Table:
        from_the_quay = self._site.places["is_quay"][self.table["origin"]] > 0
        return np.asarray(from_the_quay & (self.table["pickup_end_ms"] <= 0))

    def choose_blocks(self) -> None:
        """A box that may go to several blocks takes the one that has had the fewest before it."""
        if not any(open.task.other_blocks for open in self.tasks):
            return
        lifts, targets = Counter[str](), self.table["target"]
        for rank in zip_longest(*self.lines.values(), fillvalue=-1):
            for number in (number for number in rank if number >= 0):
                open = self.tasks[number]
                block, bays = open.block, allowed_bays(self._site.terminal, open.task)
                if bays and self.are_waiting[number]:
                    block = min(bays, key=lifts.__getitem__)
                    targets[number] = self._site.bays[block, bays[block]]
                lifts[block] += 1

    def _rows(self, name: str, line: range) -> Iterator[tuple[float, ...]]:
        site, now_ms = self._site, self._situation.now_ms
        crane = self._situation.cranes.get(name)
        trolley = site.terminal.figures[name].trolley if crane else None
        each_ms = 1000 * cycle_of(crane.estimates).value if crane else 0
        last_bay = crane.trolley.bay if crane else None
        quay_places: dict[tuple[CraneId, int | None], int] = {}
        for number in line:
            task, luck, ready_ms, block, bay, twin = self.tasks[number]
            self.numbers[task.task] = self.numbers[twin or task.task] = number
            direction, change_ms = task.direction, 0.0
            if task.quay_crane:
                key = task.quay_crane, task.ship_bay if task.cell else None
                if (quay := quay_places.get(key)) is None:
                    quay = quay_places[key] = site.quay_place(*key)
                yard = site.bays.get((block, bay), quay)
                origin, target = (yard, quay) if direction is Direction.LOAD else (quay, yard)
                if crane and trolley:
                    ready_ms = max(ready_ms, crane.told_ms.get(task.task, now_ms))
                    if key[1] and key[1] != last_bay:
                        change_ms, last_bay = self._change_ms(name, last_bay, key[1]), key[1]
                    change_ms += 0 if block else trolley.crane_only_ms(direction) or 0
            elif direction is Direction.SHIFT:
                origin = site.bays[task.from_block or "", task.from_bay or 0]
                target = site.bays[block, bay]
            else:
                origin = target = site.truck_bays[block, bay]
            urgency_ms = (line.stop - number) * each_ms * FOR_EACH_PRIORITY**task.priority
            yield (
                luck, origin, target, -1, -1, direction is Direction.TRUCK_OUT,
                ready_ms - now_ms, change_ms, urgency_ms, -inf, -inf, nan, nan,
            )  # fmt: skip

    def _change_ms(self, crane: CraneId, bay: int | None, next_bay: int) -> float:
        terminal = self._site.terminal
        here, there = (terminal.quay_station(crane, each).position_m for each in (bay, next_bay))
        speed_m_s = self._situation.cranes[crane].estimates[Figure.GANTRY].value
        trolley = terminal.figures[crane].trolley
        change_ms = trolley.change_ms(bay, next_bay) if trolley else 0
        return change_ms + 1000 * abs(there - here) / speed_m_s

    def _follow_the_plan(self, started: Sequence[StartedTask]) -> None:
        now_ms = self._situation.now_ms
        vehicles = {name: i for i, name in enumerate(self._situation.vehicles)}
        last_jobs: dict[VehicleId, int] = {}
        places = {name: iter(line) for name, line in self.lines.items()}
        for each in started:
            number = next(places[_line_of_started(each)])
            job = self.table[number]
            for field in ("planned_ms", "planned_drop_ms", "pickup_end_ms", "drop_end_ms"):
                if (at_ms := getattr(each, field)) is not None:
                    job[field] = at_ms - now_ms
            if each.goes_back and each.open.task.direction is Direction.LOAD:
                job["target"] = job["origin"]
                self.going_back.add(number)
            if each.vehicle in vehicles:
                job["vehicle"], job["after"] = (
                    vehicles[each.vehicle],
                    last_jobs.get(each.vehicle, -1),
                )
                last_jobs[each.vehicle] = number

    def _wait_for_restows(self) -> None:
        brought: dict[str, int] = {}
        for number, open in enumerate(self.tasks):
            if open.task.container and open.task.direction is Direction.DISCHARGE:
                brought[open.task.container] = number
        for number, open in enumerate(self.tasks if brought else ()):
            task = open.task
            if task.direction is Direction.LOAD and task.container in brought and task.box_move:
                first = brought[task.container]
                if self.tasks[first].number < open.number and task.task not in self._started:
                    self.table[number]["after"] = first


def _line_of(open: OpenTask) -> str:
    task = open.task
    return task.quay_crane or (_SHIFTS if task.direction is Direction.SHIFT else _TRUCKS)


def _line_of_started(started: StartedTask) -> str:
    is_load = started.open.task.direction is Direction.LOAD and not started.goes_back
    has_left = started.pickup_end_ms is not None or started.goes_back
    return _TO_THE_YARD if has_left and not is_load else _line_of(started.open)
