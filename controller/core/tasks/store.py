"""The tasks in the terminal's care, and each change of their state.

Of two boxes in one twin lift, the first stands for both: only it is queued and planned, and
whatever happens to it is copied to the second.
"""

from collections import Counter, OrderedDict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from controller.core.outbox import Outbox, TaskTimes
from controller.core.ships.register import ShipRegister
from controller.core.tasks.queues import Queues
from twin.messages.events import Blame, EventType
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.site.terminal import Terminal
from twin.work.block_choice import Place
from twin.work.ships import Ship
from twin.work.tasks import Direction, Task, TaskRecord, TaskState, are_twins, twins_among

FINISHED_IN_MEMORY = 2_000
"""Enough to cover what the journal has not written yet. It knows the older ones."""

_WITH_TIMES = EventType.TASK_ACCEPTED, EventType.TASK_AMENDED, EventType.HANDOVER_STARTED
_SHARED_BY_TWINS = (
    "state", "vehicle", "yard_crane", "returning", "pickup_node", "drop_node",
    "pickup_start_ms", "pickup_end_ms", "drop_start_ms", "drop_end_ms", "rack", "rack_doubt",
)  # fmt: skip


class TaskStore:
    def __init__(self, terminal: Terminal, outbox: Outbox) -> None:
        self._terminal, self._outbox = terminal, outbox
        self.open: dict[TaskId, TaskRecord] = {}
        self.queues = Queues(terminal)
        self.ships = ShipRegister(outbox)
        self.by_container: dict[tuple[str, Direction], TaskId] = {}
        self.under_way: dict[TaskId, TaskRecord] = {}
        self.under_way_counts: Counter[CraneId] = Counter()
        """By quay crane."""
        self.finished: OrderedDict[TaskId, TaskRecord] = OrderedDict()
        self.finished_counts: Counter[TaskState] = Counter()
        """Since this controller started."""
        self.accepted = 0
        self.awaited: set[TaskId] = set()
        """Tasks that an operator has made others wait for."""

    def load(self, records: Iterable[TaskRecord], ships: Iterable[Ship]) -> None:
        self.ships.load(ships)
        self.open = {record.id: record for record in records}
        self.awaited = {record.after for record in self.open.values() if record.after}
        for record in self.open.values():
            record.rank = record.rank or [record.ready_ms, record.number]
            self._index(record)
            if (ship := self.ships.of(record)) and ship.listed_arrival is None:
                self.ships.note_times(record)
            if self.leader(record) is record:
                self._file(record)
        for ship in self.ships.ships.values():
            if ship.has_been_steered:
                self.refile(ship)

    def accept(
        self, tasks: Collection[Task], now_ms: int, places: Mapping[TaskId, Place] | None = None
    ) -> None:
        """A revision gives `places`: those of its boxes that are not where it says."""
        leaders = {second: first for first, second in twins_among(self._terminal, tasks).items()}
        for task in tasks:
            self.accepted += 1
            place = (places or {}).get(task.task, (task.block, task.bay))
            record = TaskRecord(task, self.accepted, now_ms, now_ms, *place)
            if places is not None:
                record.arrival_ms, record.due_ms = self.ships.listed_times(task, now_ms)
            self.finished.pop(record.id, None)
            self.open[record.id], record.rank = record, [0, record.number]
            self._index(record)
            self.ships.note_times(record)
            self._time(record)
            if leader := leaders.get(record.id):
                self.open[leader].twin, record.twin = record.id, leader
            else:
                self._file(record)
            self._outbox.remember(record)
            self.tell(EventType.TASK_ACCEPTED, record, f"is accepted: {journey(task, record)}")

    def find(self, task: TaskId) -> TaskRecord | None:
        return self.open.get(task) or self.finished.get(task)

    def leader(self, record: TaskRecord) -> TaskRecord:
        twin = self.find(record.twin) if record.twin else None
        return twin if twin and twin.number < record.number else record

    def boxes(self, record: TaskRecord) -> list[TaskRecord]:
        """The task and, if it has one, its twin."""
        twin = self.find(record.twin) if record.twin else None
        return [record, twin] if twin else [record]

    def split(self, record: TaskRecord) -> None:
        """Let two queued twins go their own ways."""
        leader, boxes = self.leader(record), self.boxes(record)
        for box in boxes:
            box.twin, box.priority = None, leader.priority
            self._outbox.remember(box)
            if box is not leader:
                box.rank = [*leader.rank, box.number]
                self._file(box)

    def pair(self, first: TaskRecord, second: TaskRecord) -> None:
        """Make twins of two queued tasks."""
        self.queues.take_out(second)
        with self.changing(first):
            first.twin, second.twin = second.id, first.id
            first.number, second.number = sorted((first.number, second.number))

    @contextmanager
    def changing(self, record: TaskRecord) -> Iterator[None]:
        """Every change to a task is made in here, which keeps its queues, twin and journal true."""
        self.queues.take_out(record)
        if self.under_way.pop(record.id, None):
            self.under_way_counts[record.task.quay_crane] -= 1
        try:
            yield
        finally:
            if record.task.ship in self.queues.stopped_ships and record.is_bound_for_ship:
                record.returning = True  # as when its last lift has failed
            if record.rack and record.goes_back and record.state is TaskState.QUEUED:
                record.advance(TaskState.DROPPING)  # from the rack straight back to its bay
                record.returning = True
            self._file(record)
            self._outbox.remember(record)
            for twin in self.boxes(record)[1:]:
                for field in _SHARED_BY_TWINS:
                    setattr(twin, field, getattr(record, field))
                self._outbox.remember(twin)

    @contextmanager
    def amending(self, record: TaskRecord) -> Iterator[None]:
        """As `changing`, for either twin, and also for the task itself and its times."""
        before = record.task.quay_crane, record.release_ms, self.ships.start_ms(record)
        with self.changing(self.leader(record)):
            self._unindex(record)
            yield
            self._index(record)
            self.ships.note_times(record)
            if before != (record.task.quay_crane, record.release_ms, self.ships.start_ms(record)):
                self._time(record)

    def put_last(self, record: TaskRecord, place: int | None, arrival_ms: int) -> None:
        """Behind its ship's other tasks at its crane. `place` keeps them ahead of another's."""
        self.accepted += 1
        with self.changing(self.leader(record)):
            record.rank = [0, self.accepted] if place is None else [0, place, self.accepted]
            record.priority, record.after, record.arrival_ms = 0, None, arrival_ms
            self._time(record)

    def refile(self, ship: Ship) -> None:
        """After a change to the ship. Its tasks need no saving: a restart does this again."""
        records, stopped = self.ships.open[ship.name].values(), self.queues.stopped_ships
        leaders = [r for r in records if self.leader(r) is r]
        with self.queues.refiling(ship.name, leaders):
            (stopped.add if self.ships.is_stopped(ship) else stopped.discard)(ship.name)
            for record in records if ship.arrival_ms or ship.released_ms else ():
                self._time(record)
        self.ships.changed[ship.name], self.ships.has_news = None, True

    def advance(self, record: TaskRecord, state: TaskState) -> None:
        was_at_quay_crane = record.is_at_quay_crane
        with self.changing(record):
            record.advance(state)
        if was_at_quay_crane:
            self.ships.note_quay_lift(record)

    def assign(self, record: TaskRecord, vehicle: VehicleId) -> None:
        record.vehicle = vehicle
        self.advance(record, TaskState.ASSIGNED)
        for box in self.boxes(record):
            self.tell(EventType.TASK_ASSIGNED, box, f"goes to {vehicle}")

    def requeue(self, record: TaskRecord, reason: str) -> None:
        vehicle = record.vehicle
        with self.changing(record):
            record.advance(TaskState.QUEUED)
            record.vehicle = record.drop_start_ms = record.drop_end_ms = None
            if not record.rack:
                record.pickup_start_ms = record.pickup_end_ms = None
                record.returning = False
                self.forget_chosen_block(record)
            record.ready_ms = max(record.release_ms, self.ships.start_ms(record))
        for box in self.boxes(record):
            message = f"Task {box.id} is taken from {vehicle or 'its rack'}: {reason}"
            self._outbox.tell(
                EventType.TASK_UNASSIGNED,
                message,
                task=box.id,
                state=box.state,
                vehicle=vehicle,
                reason=reason,
                identity=box.identity,
            )

    def forget_chosen_block(self, leader: TaskRecord) -> None:
        for box in self.boxes(leader):
            if box.is_in_other_block:
                box.block, box.bay = box.task.block, box.task.bay

    def put_back(self, record: TaskRecord, reason: str) -> None:
        """The box is where it came from. It queues again, unless it was cancelled meanwhile."""
        self.requeue(record, reason)
        if record.rack:
            return
        boxes = self.boxes(record)
        cancelled = [box for box in boxes if box.cancelling]
        if cancelled or (record.twin and not are_twins(self._terminal, *(b.task for b in boxes))):
            self.split(record)
        for box in cancelled:
            self.cancel(box, reason)

    def complete(self, record: TaskRecord, reason: str | None = None) -> None:
        """The box is set down. If its task was cancelled on the way, that is how it ends."""
        if record.goes_back and record.task.direction is Direction.LOAD:
            for box in self.boxes(record):  # twins are set down at the first one's place
                box.block, box.bay = record.block, record.bay
        place = "{} bay {}".format(*record.set_down_at)
        if record.returning and not all(box.cancelling for box in self.boxes(record)):
            self.put_back(record, f"its box is back in {place}")
            return
        self.advance(record, TaskState.COMPLETED)
        for box in self.boxes(record):
            if box.cancelling:
                box.state = TaskState.CANCELLED
                self._close(box, f"its box was set down in {place}")
            else:
                self._close(box, reason)

    def cancel(self, record: TaskRecord, reason: str) -> None:
        self.advance(record, TaskState.CANCELLED)
        for box in self.boxes(record):
            self._close(box, reason)

    def move_in_queue(self, record: TaskRecord, *, to_front: bool) -> None:
        """Put a queued task before, or behind, all other queued tasks of its crane."""
        crane = record.task.quay_crane
        sequence = self.queues.sequences.get(crane, [])
        others = [0, *(other.priority for other in sequence or self.queues.unassigned[crane])]
        with self.changing(record):
            record.priority = max(others) + 1 if to_front else min(others) - 1
        if to_front:
            # Vehicles that already bring boxes in order must not be left waiting behind it.
            started = [other for other in sequence if other.state is not TaskState.QUEUED]
            for priority, other in enumerate(reversed(started), start=record.priority + 1):
                with self.changing(other):
                    other.priority = priority

    def tell(
        self,
        type: EventType,
        record: TaskRecord,
        what: str,
        reason: str | None = None,
        blame: Blame | None = None,
    ) -> None:
        self._outbox.tell(
            type,
            f"Task {record.id} {what}",
            task=record.id,
            state=record.state,
            vehicle=record.vehicle,
            reason=reason,
            subject=blame,
            identity=record.identity,
            **self._times(type, record),
        )

    def tell_of_lift(
        self,
        type: EventType,
        record: TaskRecord,
        what: str,
        vehicle: VehicleId | None,
        crane: CraneId | None,
        node: NodeId | None,
    ) -> None:
        for box in self.boxes(record):
            self._outbox.tell(
                type,
                f"Task {box.id} {what}",
                task=box.id,
                state=box.state,
                vehicle=vehicle,
                crane=crane,
                node=node,
                identity=box.identity,
                **self._times(type, box),
            )

    def _times(self, type: EventType, record: TaskRecord) -> TaskTimes:
        if type not in _WITH_TIMES:
            return {}
        in_s = self._outbox.in_s
        return {"ready_in_s": in_s(record.ready_ms), "due_in_s": in_s(record.due_ms)}

    def _time(self, record: TaskRecord) -> None:
        """A crane with a fixed order works ship by ship, and any other takes what is ready."""
        start_ms = self.ships.start_ms(record)
        ready_ms = max(record.release_ms, start_ms)
        in_order = record.task.quay_crane in self.queues.sequences
        record.rank = [start_ms if in_order else ready_ms, *record.rank[1:]]
        if not record.is_lifted:
            record.ready_ms = ready_ms

    def _index(self, record: TaskRecord) -> None:
        self.ships.add(record)
        if move := record.task.box_move:
            self.by_container[move] = record.id

    def _unindex(self, record: TaskRecord) -> None:
        self.ships.remove(record)
        if (move := record.task.box_move) and self.by_container.get(move) == record.id:
            del self.by_container[move]

    def _file(self, record: TaskRecord) -> None:
        self.queues.put(record)
        if record.state is not TaskState.QUEUED and not record.state.is_final:
            self.under_way_counts[record.task.quay_crane] += record.id not in self.under_way
            self.under_way[record.id] = record

    def _close(self, record: TaskRecord, reason: str | None) -> None:
        if record.state is TaskState.COMPLETED:
            self.tell(
                EventType.TASK_COMPLETED, record, f"is done: {journey(record.task, record)}", reason
            )
        else:
            self.tell(EventType.TASK_CANCELLED, record, f"is cancelled: {reason}", reason)
        self._unindex(record)
        self.finished[record.id] = self.open.pop(record.id)
        self.finished_counts[record.state] += 1
        if len(self.finished) > FINISHED_IN_MEMORY:
            self.finished.popitem(last=False)


def journey(task: Task, yard: Task | TaskRecord) -> str:
    if task.direction.is_crane_only:
        return f"{task.direction} by {task.quay_crane}"
    bay, other_end = f"{yard.block} bay {yard.bay}", task.quay_crane or "a truck"
    if task.direction is Direction.SHIFT:
        other_end = f"{task.from_block} bay {task.from_bay}"
    leaves_yard = task.direction in (Direction.LOAD, Direction.TRUCK_OUT)
    return f"{bay} to {other_end}" if leaves_yard else f"{other_end} to {bay}"
