"""The jobs by line, how far ahead to look, and how hard the yard cranes are pressed."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from itertools import takewhile
from statistics import fmean

from controller.planning.kernel.tables import NEVER, NOMINAL
from controller.planning.problem import Job
from controller.planning.rail_turns import quay_end
from controller.planning.routing.board import Board
from controller.planning.workload import boxes_ahead
from twin.names import CraneId, RailId, TaskId
from twin.site.rail import CraneFigures
from twin.station import Station


class Lines:
    """The first jobs of every line, each discharged box with its block chosen for now."""

    def __init__(self, board: Board, jobs: Sequence[Job], vehicles: int) -> None:
        self._board, self._network = board, board.network
        self._rails = board.cranes.rails
        self._lift_ms = cache(partial(_yard_lift_ms, board))
        self.queues: dict[CraneId, list[Job]] = {}
        self.on_board: list[Job] = []
        """Boxes on their way to the yard, which are in no line any more."""
        for job in jobs:
            if job.vehicle is not None and not self._rails[job.drop.rail].trolley:
                self.on_board.append(job)
            else:
                at = quay_end(self._network.terminal, job)
                self.queues.setdefault(at.crane or self._rails[at.rail].cranes[0], []).append(job)
        self.depth = boxes_ahead(vehicles, len(self.queues))
        self.is_all_in_view = all(len(queue) <= self.depth for queue in self.queues.values())
        self._trip_ms, self._step_ms = self._pace_ms(vehicles)
        lines = enumerate(self.queues.values())
        turns = [(n, line, job) for line, queue in lines for n, job in enumerate(queue)]
        self._turns = [(0.0, job) for job in self.on_board]
        """Every job, by the number of boxes that its crane has before it."""
        self._turns += [(n + line / len(self.queues), job) for n, line, job in sorted(turns)]
        self._chosen: dict[TaskId, Job] = {}
        if any(job.other_drops for job in jobs):
            self._choose_blocks()

    @property
    def yard_waits(self) -> float:
        """How long a box would wait for its yard crane on average, as a share of a trip.

        That is if every box came just when its quay crane and the fleet would have it. A box
        that is fetched already counts too, or fetching ahead would hide the need for it.
        """
        free_ms, waits_ms = Counter[RailId](), []
        for turn, job in takewhile(lambda each: each[0] < self.depth, self._turns):
            comes_ms = round(turn * self._step_ms)
            for at in (job.pickup, self.chosen(job).drop):
                if lift_ms := self._lift_ms(at):
                    wait_ms = max(free_ms[at.rail] - comes_ms, 0)
                    free_ms[at.rail] = comes_ms + wait_ms + lift_ms
                    waits_ms.append(wait_ms)
        return fmean(waits_ms or [0]) / self._trip_ms

    def figures(self, crane: CraneId) -> CraneFigures:
        return self._rails[self._network.terminal.rail_of[crane].id].figures_of(crane)

    def chosen(self, job: Job) -> Job:
        """The job with the best of its blocks as its drop, and the rest as its others."""
        return self._chosen.get(job.task, job)

    def _choose_blocks(self) -> None:
        """By the drive, and by the work that the block has: little of it makes no vehicle wait."""
        board, can_lift = self._board, cache(self._board.has_crane)
        span_ms = self._trip_ms + self._step_ms * min(self._turns[-1][0], self.depth)
        booked = (h for route in board.routes.values() for visit in route for h in visit.handovers)
        soon = (t for t in board.trucks if t.start_ms < board.now_ms + span_ms)
        known = [handover.station for handover in (*booked, *soon)]
        for turn, job in self._turns:
            known += _stations(job) if turn < self.depth and not job.other_drops else ()
        work_ms = Counter[RailId]()
        for at in known:
            work_ms[at.rail] += self._lift_ms(at)

        def price(job: Job, drop: Station) -> float:
            load_ms = work_ms[drop.rail] + self._lift_ms(drop)
            way_ms = self._drive_ms(job.pickup, drop) + self._drive_ms(drop, job.pickup)
            waits_ms = load_ms * min(load_ms / span_ms, 1) ** 2
            return way_ms + waits_ms if can_lift(drop) and way_ms < NEVER else float(NEVER)

        for _, job in self._turns:
            if job.other_drops:
                best, *others = sorted((job.drop, *job.other_drops), key=partial(price, job))
                self._chosen[job.task] = job._replace(drop=best, other_drops=tuple(others))
                work_ms[best.rail] += self._lift_ms(best)

    def _drive_ms(self, start: Station, goal: Station) -> int:
        place, node = self._network.place_of(goal), self._network.origin_of(start)
        return int(self._board.detours.drive_ms[NOMINAL, place, node])

    def _pace_ms(self, vehicles: int) -> tuple[int, float]:
        """About how long a trip takes, and every line for one box, if the yard holds nobody up."""
        heads = [queue[0] for queue in self.queues.values()]
        trip_ms, cycle_ms = 2 * self._board.road_costs.typical_drive_ms, 0
        for job in (*heads, *self.on_board)[:1]:
            trip_ms += sum(self._rails[at.rail].handover_ms for at in (job.pickup, job.drop))
        for figures in map(self.figures, self.queues):
            trolley_ms = figures.trolley.cycle_ms if figures.trolley else 0
            cycle_ms = max(cycle_ms, figures.handover_ms, trolley_ms)
        return trip_ms, max(cycle_ms, trip_ms * len(heads) / max(vehicles, 1))


def _yard_lift_ms(board: Board, at: Station) -> int:
    """What a lift takes of its block's time. Cranes side by side share the work."""
    rail = board.cranes.rails[at.rail]
    if rail.cranes[0] in board.network.terminal.quay_cranes:
        return 0
    figures, (low_m, high_m) = rail.figures_of(at.crane), at.stretch_m
    lift_ms = figures.handover_ms + figures.stack_ms + 2 * figures.travel_ms(high_m - low_m)
    return lift_ms if at.crane else lift_ms // len(rail.cranes)


def _stations(job: Job) -> tuple[Station, ...]:
    """Of the lifts that it still needs."""
    return (job.pickup, job.drop) if job.vehicle is None else (job.drop,)
