"""The jobs by line, how far ahead to look, and how hard the yard cranes are pressed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

from controller.planning.kernel.tables import NEVER, NOMINAL
from controller.planning.problem import Job
from controller.planning.routing.board import Board
from controller.planning.workload import boxes_ahead
from twin.names import CraneId, RailId
from twin.site.rail import Rail
from twin.station import Station


def line_of(rails: Mapping[RailId, Rail], job: Job) -> tuple[CraneId, Station | None]:
    """The crane whose queue a job is in, with its station if that crane keeps a fixed order."""
    for at in (job.drop, job.pickup):
        if rails[at.rail].trolley:
            return at.crane or rails[at.rail].cranes[0], at
    return job.pickup.crane or rails[job.pickup.rail].cranes[0], None


class Lines:
    """The first jobs of every line, each discharged box with its block chosen for now."""

    def __init__(self, board: Board, jobs: Sequence[Job], vehicles: int) -> None:
        self._board, self._network = board, board.network
        self._rails = board.cranes.rails
        self._lift_ms = cache(self._yard_lift_ms)
        self.queues: dict[CraneId, list[Job]] = {}
        self.on_board: list[Job] = []
        """Boxes on their way to the yard, which are in no line any more."""
        for job in jobs:
            if job.vehicle is not None and not self._rails[job.drop.rail].trolley:
                self.on_board.append(job)
            else:
                self.queues.setdefault(line_of(self._rails, job)[0], []).append(job)
        self.depth = boxes_ahead(vehicles, len(self.queues))
        heads = [job for queue in self.queues.values() for job in queue[: self.depth]]
        self._span_ms = self._other_work_ms(heads, vehicles)
        self._work_ms = Counter[RailId]()
        for job in (*self.on_board, *heads):
            for at in (job.pickup,) * (job.vehicle is None) + (job.drop,) * (not job.other_drops):
                self._work_ms[at.rail] += self._lift_ms(at)
        self._choosing = [job for job in (*self.on_board, *heads) if job.other_drops]
        self._chosen: dict[str, Job] = {}
        if self._choosing:
            self._choose_blocks(jobs)

    @property
    def yard_load(self) -> float:
        """The busiest block's work, over the time that the quay cranes and the fleet need."""
        return max(self._work_ms.values(), default=0) / self._span_ms

    def chosen(self, job: Job) -> Job:
        """The job with the best of its blocks as its drop, and the rest as its others."""
        return self._chosen.get(job.task, job)

    def _choose_blocks(self, jobs: Sequence[Job]) -> None:
        """By the drive, and by the work that the block has: little of it makes no vehicle wait."""
        board, work_ms = self._board, self._work_ms
        booked = (h for route in board.routes.values() for visit in route for h in visit.handovers)
        soon = (t for t in board.trucks if t.start_ms < board.now_ms + self._span_ms)
        booked_ms = Counter[RailId]()
        for handover in (*booked, *soon):
            booked_ms[handover.station.rail] += self._lift_ms(handover.station)
        can_lift = cache(board.has_crane)

        def price(job: Job, drop: Station) -> float:
            load_ms = work_ms[drop.rail] + booked_ms[drop.rail] + self._lift_ms(drop)
            way_ms = self._drive_ms(job.pickup, drop) + self._drive_ms(drop, job.pickup)
            waits_ms = load_ms * min(load_ms / self._span_ms, 1) ** 2
            return way_ms + waits_ms if can_lift(drop) and way_ms < NEVER else float(NEVER)

        turns = {job.task: n for queue in self.queues.values() for n, job in enumerate(queue)}
        with_choice = (job for job in jobs if job.other_drops)
        for job in sorted(with_choice, key=lambda job: turns.get(job.task, -1)):
            best, *others = sorted((job.drop, *job.other_drops), key=lambda at: price(job, at))
            self._chosen[job.task] = job._replace(drop=best, other_drops=tuple(others))
            (work_ms if turns.get(job.task, 0) < self.depth else booked_ms)[best.rail] += (
                self._lift_ms(best)
            )

    def _yard_lift_ms(self, at: Station) -> int:
        """What a lift takes of its block's time. Cranes side by side share the work."""
        rail = self._rails[at.rail]
        if rail.cranes[0] in self._network.terminal.quay_cranes:
            return 0
        figures, (low_m, high_m) = rail.figures_of(at.crane), at.stretch_m
        lift_ms = figures.handover_ms + figures.stack_ms + 2 * figures.travel_ms(high_m - low_m)
        return lift_ms if at.crane else lift_ms // len(rail.cranes)

    def _drive_ms(self, start: Station, goal: Station) -> int:
        place, node = self._network.place_of(goal), self._network.origin_of(start)
        return int(self._board.detours.drive_ms[NOMINAL, place, node])

    def _other_work_ms(self, jobs: Sequence[Job], vehicles: int) -> float:
        """About how long these jobs would take if the yard held nobody up."""
        if not jobs:
            return float(NEVER)
        ends = (self._rails[at.rail] for at in (jobs[0].pickup, jobs[0].drop))
        trip_ms = sum(rail.handover_ms + self._board.road_costs.typical_drive_ms for rail in ends)
        quay_ms = 0
        for crane, queue in self.queues.items():
            figures = self._rails[self._network.terminal.rail_of[crane].id].figures_of(crane)
            cycle_ms = max(figures.handover_ms, figures.trolley.cycle_ms if figures.trolley else 0)
            quay_ms = max(quay_ms, cycle_ms * min(len(queue), self.depth))
        return trip_ms + max(quay_ms, trip_ms * len(jobs) / max(vehicles, 1))
