"""A stretch of a terminal's past, whatever it was read from."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from adapters.runs.run_files import InjectedFault, ShipForecast
from controller.journal.clocks import Clocks
from quaytwin.history.alarm_log import AlarmLog
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.spans import Span
from quaytwin.history.spells import Spell, spells_in
from twin.messages.events import Alarm, Event, EventType
from twin.names import TaskId, VehicleId
from twin.routes import Route, link_windows
from twin.site.terminal import Terminal
from twin.time import FOREVER
from twin.work.tasks import Identity, TaskRecord


class Drive(NamedTuple):
    arrive_ms: int
    vehicle: VehicleId
    length_m: float
    empty: bool


@dataclass(eq=False)
class Period:
    source: str
    terminal: Terminal
    from_ms: int
    until_ms: int
    tracks: dict[VehicleId, Route]
    moves: list[Move]
    """Those with a lift that has started."""
    events: list[Event] = field(default_factory=list)
    """In order. Alarms and operators' commands from before the period are among them."""
    records: dict[TaskId, TaskRecord] = field(default_factory=dict)
    identities: dict[TaskId, Identity] = field(default_factory=dict)
    """Of the tasks that have no record."""
    finished_ms: dict[TaskId, int] = field(default_factory=dict)
    absences: dict[VehicleId, list[tuple[int, int]]] = field(default_factory=dict)
    """From when to when each vehicle was off the roads."""
    clocks: Clocks | None = None
    """Only if terminal time ran as fast as the wall clock, so that it can be told as such."""
    stated_ratio: float | None = None
    """A run file's own makespan over its bound."""
    forecasts: list[ShipForecast] = field(default_factory=list)
    """A run file's own, like `ship_finishes_ms`. Other sources have them in their events."""
    ship_finishes_ms: dict[str | None, int] = field(default_factory=dict)
    faults: list[InjectedFault] = field(default_factory=list)
    """Only a run file knows what the simulators did to the machines."""
    lead_in: list[Event] = field(default_factory=list)
    """From before the period: how far its tasks had come, if `events` do not say."""
    omits_earlier_layout: bool = False
    """It starts later than was asked, since what came before has no place on this terminal."""
    stuck: str | None = None
    """Why a simulation ended with tasks still open."""

    @property
    def span(self) -> Span:
        return Span(self.from_ms, self.until_ms)

    @cached_property
    def finished_moves(self) -> list[Move]:
        """A move counts for the period in which it ended, so that shifts add up."""
        ended = (m for m in self.moves if m.state.is_final and self.span.includes(self.end_ms(m)))
        return sorted(ended, key=self.end_ms)

    @cached_property
    def moves_by_vehicle(self) -> dict[VehicleId, list[Move]]:
        """At a rack, these have the times of the vehicle's stay in place of the crane's lift."""
        moves: dict[VehicleId, list[Move]] = {vehicle: [] for vehicle in self.tracks}
        for move in sorted(map(self._as_driven, self.moves), key=_start_ms):
            moves.get(move.vehicle or "", []).append(move)
        return moves

    def _as_driven(self, move: Move) -> Move:
        track = self.tracks.get(move.vehicle or "", ())

        def stay(lifting: Lifting | None, step: int) -> Lifting | None:
            """The vehicle's next visit to the rack, or with a step of -1 its last."""
            if lifting is None or lifting.node not in self.terminal.racks:
                return lifting
            at = bisect_right(track, lifting.start_ms, key=lambda visit: visit.arrive_ms)
            for index in range(at, len(track)) if step > 0 else reversed(range(at)):
                if (visit := track[index]).node == lifting.node:
                    return lifting._replace(start_ms=visit.arrive_ms, end_ms=visit.depart_ms)
            return lifting

        return move._replace(pickup=stay(move.pickup, 1), drop=stay(move.drop, -1))

    def identity(self, task: TaskId) -> Identity:
        record = self.records.get(task)
        return record.identity if record else self.identities.get(task, {})

    def move_in_hand(self, vehicle: VehicleId, at_ms: int) -> Move | None:
        """The move that a vehicle is on or, between two, its next."""
        moves = self.moves_by_vehicle[vehicle]
        begun = bisect_right(moves, at_ms, key=_start_ms)
        if begun and at_ms < self.end_ms(moves[begun - 1]):
            return moves[begun - 1]
        return moves[begun] if begun < len(moves) else None

    def is_loaded(self, vehicle: VehicleId, at_ms: int) -> bool:
        move = self.move_in_hand(vehicle, at_ms)
        if move is not None and (move.pickup is None or move.pickup.end_ms <= at_ms):
            return True
        return any(span.includes(at_ms) for span in self._carried_in_vain.get(vehicle, ()))

    @cached_property
    def _carried_in_vain(self) -> dict[VehicleId, list[Span]]:
        """A box that goes back where it came from leaves no move, but only events."""
        carried: dict[VehicleId, list[Span]] = defaultdict(list)
        picked_ms: dict[TaskId | None, int] = {}
        for event in self.events:
            if event.type is EventType.TASK_PICKED_UP:
                picked_ms[event.task] = event.time_ms
            elif event.type is EventType.TASK_UNASSIGNED and event.task in picked_ms:
                span = Span(picked_ms.pop(event.task), event.time_ms)
                carried[event.vehicle or ""].append(span)
        return carried

    def end_ms(self, move: Move) -> int:
        return move.drop.end_ms if move.drop else self.finished_ms.get(move.task, FOREVER)

    @cached_property
    def drives(self) -> list[Drive]:
        """Every link driven, in order of time."""
        return sorted(drive for vehicle in self.tracks for drive in self._drives_of(vehicle))

    def _drives_of(self, vehicle: VehicleId) -> Iterator[Drive]:
        for start, end, enter_ms, exit_ms in link_windows(self.tracks[vehicle]):
            link = self.terminal.roads.links.get((start, end))
            if link and enter_ms < exit_ms and self.span.includes(exit_ms):
                loaded = self.is_loaded(vehicle, (enter_ms + exit_ms) // 2)
                yield Drive(exit_ms, vehicle, link.length_m, not loaded)

    @cached_property
    def spells(self) -> list[Spell]:
        """Those that reach into the period."""
        return [spell for spell in spells_in(self.events) if spell.until_ms >= self.from_ms]

    @cached_property
    def alarm_log(self) -> AlarmLog:
        return AlarmLog(self.events)

    @cached_property
    def alarms(self) -> list[tuple[Alarm, int]]:
        """Each alarm of the period, with when it was cleared."""
        return self.alarm_log.since(self.from_ms)


def _start_ms(move: Move) -> int:
    return move.liftings[0].start_ms
