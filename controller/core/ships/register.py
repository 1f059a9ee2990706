"""The ships that have work or lately had, each with its open tasks."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from controller.core.outbox import Outbox
from twin.names import CraneId, TaskId
from twin.time import to_ms
from twin.work.ships import ListedTime, Ship
from twin.work.tasks import Direction, Task, TaskRecord, TaskState

NEW_CALL_AFTER_MS = 12 * 3_600_000
"""Work for a ship that finished this long ago belongs to its next call, and is counted afresh."""


class ShipRegister:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self.ships: dict[str, Ship] = {}
        self.open: dict[str, dict[TaskId, TaskRecord]] = {}
        self.open_at_crane: Counter[tuple[str, CraneId]] = Counter()
        self._lifts: list[tuple[TaskRecord, int]] = []
        self.changed: dict[str, None] = {}
        """The ships of which there is something new to save and to show."""
        self.has_news = False
        """Work has come or gone, so the last forecast is out of date."""

    def load(self, ships: Iterable[Ship]) -> None:
        self.ships = {s.name: replace(s, done_by_crane=dict(s.done_by_crane)) for s in ships}
        self.open = {name: {} for name in self.ships}
        self.changed = dict.fromkeys(self.ships)

    def of(self, record: TaskRecord) -> Ship | None:
        return self.ships.get(record.task.call or "")

    def is_stopped(self, ship: Ship) -> bool:
        """Whether no lift may begin for it."""
        return ship.held or ship.cancelling or (ship.arrival_ms or 0) > self._outbox.now_ms

    def add(self, record: TaskRecord) -> None:
        if (name := record.task.call) is None:
            return
        ship = self.ships.get(name)
        if ship is None or ship.closed_ms is not None:
            ship = self.ships[name] = self._begin_call(name, ship)
            self.has_news = True
        self.open.setdefault(name, {})[record.id] = record
        self.open_at_crane[name, record.task.quay_crane] += 1
        self.changed[name] = None

    def remove(self, record: TaskRecord) -> None:
        if not record.task.quay_crane and record.state.is_final and record.drop_end_ms:
            self._lifts.append((record, record.drop_end_ms))
        if ship := self.of(record):
            del self.open[ship.name][record.id]
            crane = record.task.quay_crane
            self.open_at_crane[ship.name, crane] -= 1
            if not self.open_at_crane[ship.name, crane]:
                del self.open_at_crane[ship.name, crane]
            if record.state is TaskState.COMPLETED and not record.task.direction.is_hatch_cover:
                ship.done += 1
                ship.done_by_crane[crane] = ship.done_by_crane.get(crane, 0) + 1
            self.changed[ship.name] = None

    def note_times(self, record: TaskRecord) -> None:
        """The latest list to give a ship another arrival or due time speaks for the ship."""
        if (ship := self.of(record)) is None:
            return
        task, arrival, due = record.task, ship.listed_arrival, ship.listed_due
        if arrival is None or arrival.seconds != task.arrival_s:
            ship.listed_arrival = ListedTime(task.arrival_s, record.arrival_ms)
        if task.due_s is None or record.due_ms is None:
            return
        if due is None or due.seconds != task.due_s:
            ship.listed_due = ListedTime(task.due_s, record.due_ms)

    def listed_times(self, task: Task, sent_ms: int) -> tuple[int, int | None]:
        """Arrival and due time in a revision. Seconds that are as before mean the same moment."""
        ship = self.ships.get(task.call or "")
        arrival, due = (ship.listed_arrival, ship.listed_due) if ship else (None, None)
        if ship and ship.closed_ms is not None:
            arrival = due = None
        arrival_ms = sent_ms + to_ms(task.arrival_s)
        # A ship that is here already keeps its turn.
        if arrival and (
            arrival.seconds == task.arrival_s or max(arrival.at_ms, arrival_ms) <= sent_ms
        ):
            arrival_ms = arrival.at_ms
        if task.due_s is None:
            return arrival_ms, None
        is_same = due and due.seconds == task.due_s
        return arrival_ms, due.at_ms if due and is_same else sent_ms + to_ms(task.due_s)

    def start_ms(self, record: TaskRecord) -> int:
        """From when its ship can be worked."""
        if (ship := self.of(record)) is None:
            return record.arrival_ms
        arrival_ms = record.arrival_ms if ship.arrival_ms is None else ship.arrival_ms
        return max(arrival_ms, ship.released_ms or 0)

    def due_ms(self, record: TaskRecord) -> int | None:
        ship = self.of(record)
        return record.due_ms if ship is None or ship.due_ms is None else ship.due_ms

    def note_quay_lift(self, record: TaskRecord) -> None:
        """Its handover at the quay has ended. One that failed has no end time."""
        start_ms, end_ms = record.pickup_start_ms, record.pickup_end_ms
        if record.task.direction is not Direction.DISCHARGE:
            start_ms, end_ms = record.drop_start_ms, record.drop_end_ms
        if start_ms is None or end_ms is None:
            return
        self._lifts.append((record, end_ms))
        if ship := self.of(record):
            ship.last_lift_ms, self.changed[ship.name] = end_ms, None

    def take_lifts(self) -> list[tuple[TaskRecord, int]]:
        """Those at the quay since the last call, and the trucks and shifts, each with its end."""
        lifts, self._lifts = self._lifts, []
        return lifts

    def forget(self, name: str) -> None:
        del self.ships[name], self.open[name]

    def _begin_call(self, name: str, before: Ship | None) -> Ship:
        """A hold outlives the ship's work, and so do an operator's times that are still ahead."""
        if before is None or before.closed_ms is None:
            return Ship(name)
        now_ms = self._outbox.now_ms
        arrival_ms, due_ms = (
            at_ms if at_ms and at_ms > now_ms else None
            for at_ms in (before.arrival_ms, before.due_ms)
        )
        ship = Ship(name, arrival_ms=arrival_ms, due_ms=due_ms, held=before.held)
        if now_ms - before.closed_ms < NEW_CALL_AFTER_MS:
            ship.done, ship.last_lift_ms = before.done, before.last_lift_ms
            ship.done_by_crane = before.done_by_crane
        return ship
