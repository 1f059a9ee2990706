"""Follows each ship from its arrival to its last box, and publishes how far it is."""

from typing import Unpack

from controller.core.outbox import EventFields
from controller.core.saved import Ships
from controller.core.ships import calls
from controller.core.ships.forecasts import Forecasts
from controller.core.state import LiveTerminal
from controller.core.tasks.queues import needs_quay_crane
from controller.forecast.result import Forecast, Group
from twin.messages.events import EventType
from twin.names import CraneId
from twin.time import FOREVER
from twin.work.forecasts import Finish
from twin.work.ships import Ship, ShipForgotten, ShipProgress, ShipState

REVIEW_EVERY_MS = 10_000
BACK_IN_TIME_MS = 300_000
"""A ship that was behind must gain this margin, so that a close call is announced only once."""
FINISHED_SHIPS_KEPT = 50


class ShipWatch:
    def __init__(self, live: LiveTerminal) -> None:
        self._live, self._register = live, live.tasks.ships
        self.forecasts = Forecasts(live)
        self._review_due_ms = 0
        self._has_work = False
        self._quarters_told: dict[str, int] = {}
        self.published: dict[str, ShipProgress] = {}

    @property
    def next_due_ms(self) -> int:
        live, register = self._live, self._register
        if live.is_revising or not self._has_work:
            return FOREVER
        due_ms = self._review_due_ms
        for name in live.tasks.queues.stopped_ships:
            ship = register.ships[name]
            if ship.cancelling and not live.journal_fault:
                return live.now_ms + 1
            if not (ship.held or ship.cancelling):
                due_ms = min(due_ms, ship.arrival_ms or 0)
        return max(due_ms, live.now_ms + 1)

    def go_on(self) -> None:
        """Let in the ships that have arrived, and cancel some more of those that are cancelled."""
        live = self._live
        for name in [] if live.is_revising else sorted(live.tasks.queues.stopped_ships):
            ship = self._register.ships[name]
            if ship.cancelling and not live.journal_fault:
                calls.cancel_some(live, ship)
            elif not self._register.is_stopped(ship):
                calls.follow(live, ship)

    def adopt(self, forecast: Forecast) -> None:
        self.forecasts.adopt(forecast)
        self._review_due_ms = 0
        for name, (finish, *_) in forecast.ships.items():
            if (ship := self._register.ships.get(name or "")) and not self._live.is_revising:
                self._tell_forecast(ship, finish)

    def review(self) -> None:
        """Half a revision is never shown."""
        live, register = self._live, self._register
        self.forecasts.review()
        is_due = live.now_ms >= self._review_due_ms and (self._has_work or register.changed)
        if live.is_revising and register.changed:
            self._save()
        if live.is_revising or not (is_due or register.changed):
            return
        if is_due:
            self._review_due_ms = live.now_ms + REVIEW_EVERY_MS
        for name in list(register.ships if is_due else register.changed):
            self._review(register.ships[name])
        self._has_work = any(register.open.values())
        if register.changed:
            self._forget_old_ships()
            self._save()
            register.changed.clear()

    def _save(self) -> None:
        self._live.outbox.step.keep(Ships(tuple(self._register.ships.values())))

    def _review(self, ship: Ship) -> None:
        progress = self._progress(ship)
        if not progress.left and ship.closed_ms is None:
            ship.closed_ms, self._register.changed[ship.name] = self._live.now_ms, None
            self._quarters_told.pop(ship.name, None)
            self._tell(EventType.SHIP_FINISHED, ship, f"is finished. Boxes moved: {ship.done:,}")
        elif progress.left and progress.due_ms is not None:
            self._check_due_time(ship, progress, progress.due_ms)
        if self.published.get(ship.name) != progress:
            self.published[ship.name] = progress
            self._live.outbox.send(progress)

    def _progress(self, ship: Ship) -> ShipProgress:
        name, left = ship.name, len(self._register.open[ship.name])
        finish, cranes = Finish(ship.last_lift_ms), tuple[CraneId, ...]()
        if any(map(needs_quay_crane, self._register.open[name].values())):
            finish, _, cranes = self.forecasts.latest.ships.get(name, Group())
            if why := "it is held by an operator" if ship.held else self._live.standstill:
                finish = Finish(reason=why)
        state = ShipState.WORKING if left else ShipState.FINISHED
        if ship.held:
            state = ShipState.HELD
        elif left and (ship.arrives_ms or 0) > self._live.now_ms:
            state = ShipState.EXPECTED
        arrival_ms, due_ms = ship.arrives_ms, ship.deadline_ms
        progress = ShipProgress(name, state, ship.done, left, cranes, arrival_ms, due_ms, *finish)
        return progress.judged(self._live.now_ms)

    def _check_due_time(self, ship: Ship, progress: ShipProgress, due_ms: int) -> None:
        if progress.finish_ms is None and ship.is_behind:  # it has not caught up by being stopped
            return
        finish_ms = progress.finish_ms or self._live.now_ms
        is_behind = finish_ms > due_ms - ship.is_behind * BACK_IN_TIME_MS
        if is_behind == ship.is_behind:
            return
        ship.is_behind, self._register.changed[ship.name] = is_behind, None
        if is_behind:
            minutes = -((due_ms - finish_ms) // 60_000)
            what = f"is expected to miss its due time, by {minutes:,} min as things stand"
            assumed = progress.reason if progress.finish_ms else None
            self._tell(EventType.SHIP_BEHIND_SCHEDULE, ship, what, reason=assumed)

    def _tell_forecast(self, ship: Ship, finish: Finish) -> None:
        """For the record: the shift report compares these with the outcome."""
        left = len(self._register.open[ship.name])
        if not (left and finish.finish_ms and finish.finish_early_ms and finish.finish_late_ms):
            return
        quarter = 4 * ship.done // (ship.done + left)
        if quarter <= self._quarters_told.get(ship.name, -1):
            return
        self._quarters_told[ship.name] = quarter
        times_ms = finish.finish_ms, finish.finish_early_ms, finish.finish_late_ms
        in_s, early_s, late_s = (round((ms - self._live.now_ms) / 1000) for ms in times_ms)
        what = f"should finish in {in_s / 60:,.0f} min ({early_s / 60:,.0f} to {late_s / 60:,.0f})"
        self._tell(
            EventType.SHIP_FORECAST, ship, what, reason=finish.reason,
            finish_in_s=in_s, early_in_s=early_s, late_in_s=late_s,
        )  # fmt: skip

    def _forget_old_ships(self) -> None:
        register, stopped = self._register, self._live.tasks.queues.stopped_ships
        closed = [s for s in register.ships.values() if s.closed_ms and s.name not in stopped]
        for ship in sorted(closed, key=lambda ship: ship.closed_ms or 0)[:-FINISHED_SHIPS_KEPT]:
            register.forget(ship.name)
            del self.published[ship.name]
            self._live.outbox.send(ShipForgotten(ship.name))

    def _tell(self, type: EventType, ship: Ship, what: str, **fields: Unpack[EventFields]) -> None:
        fields |= {"subject": ship.name, "identity": {"ship": ship.name}}
        assumed = f". Assumed: {reason}" if (reason := fields.get("reason")) else ""
        self._live.outbox.tell(type, f"Ship {ship.name} {what}{assumed}", **fields)
