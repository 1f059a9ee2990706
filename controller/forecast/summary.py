"""Makes a forecast out of the samples' outcomes, and finds the reason where there is none."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import isfinite

import numpy as np

from controller.forecast import wind
from controller.forecast.jobs import Jobs
from controller.forecast.result import Forecast, Group
from controller.forecast.sampling import Ends
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import (
    CraneSituation,
    OpenTask,
    Situation,
    VehicleSituation,
    expected_outage_ms,
)
from controller.forecast.task_misses import SOON_MS, corrected
from controller.planning.kernel.tables import Table
from twin.names import CraneId, TaskId
from twin.work.forecasts import Finish

RANGE = 0.1, 0.9
_MACHINES_NAMED = 5


class Summary(Mapping[TaskId, Finish]):
    """As a mapping, it gives the finish of each task when asked: there may be 50,000."""

    def __init__(
        self,
        site: SiteTables,
        situation: Situation,
        jobs: Jobs,
        ends: Ends,
        blocked: Mapping[int, str],
    ) -> None:
        self._site, self._situation, self._jobs, self._blocked = site, situation, jobs, blocked
        self._places = wind.places_in(site, situation)
        self._tasks_ms = tasks_ms = _middle_and_range(ends.task_ms)
        waiting = np.flatnonzero(jobs.are_waiting)
        self._soon = {
            jobs.tasks[job].task.task: self._moment(tasks_ms[0, job])
            for job in waiting[tasks_ms[0, waiting] < SOON_MS]
        }
        tasks_ms[:, waiting] = corrected(tasks_ms[:, waiting], situation.task_misses_ms, RANGE)
        self._assumptions = _assumptions(situation)
        self._boxes = np.array([2 if open.twin else 1 for open in jobs.tasks], int)

    def __getitem__(self, task: TaskId) -> Finish:
        job = self._jobs.numbers[task]
        return self._finish(self._tasks_ms[:, job], job)

    def __iter__(self) -> Iterator[TaskId]:
        return iter(self._jobs.numbers)

    def __len__(self) -> int:
        return len(self._jobs.numbers)

    def forecast(self, ends: Ends) -> Forecast:
        ships: dict[str | None, list[int]] = defaultdict(list)
        cranes: dict[CraneId, list[int]] = defaultdict(list)
        shares: dict[tuple[str, CraneId], list[int]] = defaultdict(list)
        for job in np.flatnonzero(ends.quay_ms[0] > 0).tolist():
            task = self._jobs.tasks[job].task
            if task.quay_crane and job not in self._jobs.going_back:
                ships[task.ship or None].append(job)
                cranes[task.quay_crane].append(job)
                if task.ship:
                    shares[task.ship, task.quay_crane].append(job)
        in_order = filter(cranes.__contains__, self._site.terminal.quay_cranes)
        possible_ms = np.where(np.isfinite(ends.task_ms), ends.task_ms, 0).max(axis=1, initial=0)
        return Forecast(
            from_ms=self._situation.now_ms,
            ships={ship: self._group(ends.quay_ms, jobs) for ship, jobs in ships.items()},
            cranes={name: self._group(ends.quay_ms, cranes[name]) for name in in_order},
            quay=self._group(ends.quay_ms, [job for jobs in cranes.values() for job in jobs]),
            all_tasks=self._group(ends.task_ms, range(len(self._jobs.tasks))),
            until_ms=self._moment(_middle_and_range(possible_ms)[0]),
            assumptions=self._assumptions,
            tasks=self,
            soon=self._soon,
            shares={share: self._group(ends.quay_ms, jobs) for share, jobs in shares.items()},
        )

    def _group(self, ends_ms: Table, jobs: Sequence[int]) -> Group:
        if not jobs:
            return Group(Finish())
        numbers = np.array(jobs)
        its_ms = ends_ms[:, numbers]
        undone = numbers[np.isinf(its_ms).any(axis=0)]
        cranes = {self._jobs.tasks[job].task.quay_crane for job in jobs}
        return Group(
            self._finish(_middle_and_range(its_ms.max(axis=1)), undone[0] if len(undone) else 0),
            int(self._boxes[undone].sum()),
            tuple(crane for crane in self._site.terminal.quay_cranes if crane in cranes),
        )

    def _finish(self, times_ms: Table, job: int) -> Finish:
        if not isfinite(times_ms[-1]):
            return Finish(reason=self._hindrance(job))
        finish_ms, early_ms, late_ms = map(self._moment, times_ms)
        return Finish(finish_ms, early_ms, late_ms, " ".join(self._assumptions) or None)

    def _moment(self, from_now_ms: float) -> int:
        return self._situation.now_ms + round(from_now_ms)

    def _hindrance(self, number: int) -> str:
        site, situation = self._site, self._situation
        job, open = self._jobs.table[number], self._jobs.tasks[number]
        if why := situation.standstill or _hold(situation, open) or self._blocked.get(number):
            return why
        origin, target = self._places[job["origin"]], self._places[job["target"]]
        for place in (origin, target):
            cranes = list(site.cranes)[place["first_crane"] : place["end_crane"]]
            if all(situation.cranes[crane].withdrawn for crane in cranes):
                windy = [crane for crane in cranes if situation.cranes[crane].has_wind_stop]
                names, what = (windy, "stopped for wind") if windy else (cranes, "withdrawn")
                return f"{' and '.join(names)} {'are' if names[1:] else 'is'} {what}"
        if job["origin"] != job["target"]:
            nodes = [site.nodes[v.node] for v in situation.vehicles.values() if not v.withdrawn]
            driving_ms = site.driving_ms(situation.closed_links)
            if not nodes:
                return "no vehicle is in service"
            there_and_back = driving_ms[
                [target["goal"], origin["goal"]], [origin["node"], target["node"]]
            ]
            if np.isinf(there_and_back).any() or np.isinf(driving_ms[origin["goal"], nodes]).all():
                return f"closed links leave no road for task {open.task.task}"
        return f"task {open.task.task} must wait for one that cannot be done"


def _hold(situation: Situation, open: OpenTask) -> str | None:
    ship = open.task.call
    return f"ship {ship} is held by an operator" if ship in situation.held_ships else None


def _middle_and_range(samples_ms: Table) -> Table:
    """Along the first axis. The mean of the middle half is steadier than the median."""
    ranked, count = np.sort(samples_ms, axis=0), len(samples_ms)
    middle = ranked[count // 4 : count - count // 4].mean(axis=0)
    early, late = (ranked[int(share * count)] for share in RANGE)
    late = np.where(np.isfinite(ranked[-1]), late, np.inf)
    return np.array([middle, np.minimum(early, middle), np.maximum(late, middle)])


def _assumptions(situation: Situation) -> list[str]:
    by_minutes: dict[int, list[str]] = defaultdict(list)
    machines: dict[str, CraneSituation | VehicleSituation] = {
        **situation.cranes,
        **situation.vehicles,
    }
    for name, machine in machines.items():
        if machine.out_since_ms is not None and not machine.withdrawn:
            outage_ms = expected_outage_ms(machine.out_since_ms, situation.now_ms)
            by_minutes[round(outage_ms / 60_000)].append(name)
    back = [f"{_some(names)}: back in {minutes} minutes." for minutes, names in by_minutes.items()]
    windy = [name for name, crane in situation.cranes.items() if crane.has_wind_stop]
    return [*back, f"{_some(windy)}: stopped for wind to the end."] if windy else back


def _some(names: list[str]) -> str:
    more = len(names) - _MACHINES_NAMED
    return ", ".join(names[:_MACHINES_NAMED]) + (f" and {more} more" if more > 0 else "")
