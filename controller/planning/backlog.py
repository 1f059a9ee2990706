"""The jobs that an offline plan has not placed yet, and which of them a round may see."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from controller.planning.problem import Job
from controller.planning.rail_turns import Work, ordering_crane, quay_end, take_turns
from controller.planning.routing.board import Board
from controller.planning.workload import depths_in_view
from twin.errors import InputError
from twin.names import CraneId, RailId, TaskId, VehicleId, printable
from twin.routes import Handover, Lift
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.site.trolley import TrolleyState
from twin.station import Station


class Backlog:
    """By quay crane: in a trolley's order, or as they become ready."""

    def __init__(self, terminal: Terminal, jobs: Sequence[Job]) -> None:
        self.size = len(jobs)
        self.trolleys = {
            crane: TrolleyState(at_m=home.position_m, free_ms=0)
            for crane, home in terminal.quay_cranes.items()
        }
        self._left_ms: dict[RailId, dict[tuple[CraneId, float], int]] = {}
        """For quay cranes that move: when each can leave each stand, after its last lift there."""
        for crane in terminal.stands:
            if (rail := terminal.rail_of[crane]).trolley:
                self._left_ms.setdefault(rail.id, {})[crane, self.trolleys[crane].at_m] = 0
        self._terminal, self._jobs = terminal, list(jobs)
        self._numbers = {job.task: number for number, job in enumerate(jobs)}
        if len(self._numbers) < len(jobs):
            [(task, _)] = Counter(job.task for job in jobs).most_common(1)
            raise InputError(f"The task id '{printable(task)}' is used more than once.")
        queues: dict[Station, list[int]] = {}
        for number, job in enumerate(jobs):
            queues.setdefault(self._station(job), []).append(number)
        for station, numbers in queues.items():
            if not terminal.figures_at(station).trolley:
                numbers.sort(key=lambda number: jobs[number].ready_ms)
        self._open = {station: dict.fromkeys(numbers) for station, numbers in queues.items()}
        self.stations = list(queues)

    def in_view(self) -> list[Job]:
        depths = depths_in_view([len(queue) for queue in self._open.values()])
        heads = {
            station: list(islice(queue, depth))
            for (station, queue), depth in zip(self._open.items(), depths, strict=True)
        }
        for rail in self._left_ms:
            self._take_turns(self._terminal.rails[rail], heads)
        return [self._jobs[number] for number in sorted(n for head in heads.values() for n in head)]

    def remove(self, placed: Iterable[tuple[TaskId, VehicleId]], board: Board) -> None:
        """A job whose drop has no route yet stays, with its vehicle."""
        new: list[tuple[Handover, Job]] = []
        for task, vehicle in placed:
            job = self._jobs[number := self._numbers[task]]
            lifts = [h for visit in board.route(vehicle) for h in visit.handovers if h.task == task]
            new += [(lift, job) for lift in lifts if job.vehicle is None or lift.lift is Lift.DROP]
            self._jobs[number] = job._replace(vehicle=vehicle)
            if lifts[-1].lift is Lift.DROP:
                del self._open[self._station(job)][number]
                self.size -= 1
        for lift, job in sorted(new, key=lambda each: each[0].start_ms):
            crane, at = lift.crane, lift.station
            if crane in self.trolleys and (trolley := self._terminal.figures[crane].trolley):
                state = self._terminal.figures[crane].moved_to(self.trolleys[crane], at.position_m)
                self.trolleys[crane] = state = trolley.after(
                    state, lift.lift, job.ready_ms, lift.start_ms, lift.end_ms, job.ship_bay
                )
                if at.rail in self._left_ms:
                    self._left_ms[at.rail][crane, at.position_m] = trolley.leaves_ms(state)

    def _station(self, job: Job) -> Station:
        crane = ordering_crane(self._terminal, job)
        return self._terminal.quay_cranes[crane] if crane else job.pickup

    def _take_turns(self, rail: Rail, heads: dict[Station, list[int]]) -> None:
        """Cuts each crane's jobs where its turn ends, and delays them until there is room."""
        terminal, jobs = self._terminal, self._jobs
        own = {crane: heads.get(terminal.quay_cranes[crane], []) for crane in rail.cranes}
        first_ms = min((jobs[head[0]].ready_ms for head in own.values() if head), default=0)
        now_ms = max(first_ms, *self._left_ms[rail.id].values())
        orders = {
            crane: [
                Work(quay_end(terminal, job).position_m, job.ready_ms <= now_ms, bool(job.vehicle))
                for job in map(jobs.__getitem__, head)
            ]
            for crane, head in own.items()
        }
        places_m = {crane: self.trolleys[crane].at_m for crane in rail.cranes}
        for crane, turn in take_turns(rail, orders, places_m).items():
            del own[crane][turn.tasks :]
            stands_m = [work.position_m for work in orders[crane]]
            room_ms = {at_m: self._room_ms(rail, crane, at_m) for at_m in set(stands_m)}
            for n, at_m in zip(own[crane], stands_m, strict=False):
                jobs[n] = jobs[n]._replace(ready_ms=max(jobs[n].ready_ms, room_ms[at_m]))

    def _room_ms(self, rail: Rail, crane: CraneId, at_m: float) -> int:
        """When the others have given way after the lifts placed so far, and it has moved up."""
        room_ms = 0
        for (other, other_m), left_ms in self._left_ms[rail.id].items():
            if other != crane and (overlap_m := rail.overlap_m(crane, at_m, other, other_m)) > 0:
                moves_ms = sum(rail.figures_of(c).travel_ms(overlap_m) for c in (other, crane))
                room_ms = max(room_ms, left_ms + moves_ms)
        return room_ms
