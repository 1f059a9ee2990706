"""The ships as they stood at a past moment."""

from quaytwin.history.event_moves import direction_in
from quaytwin.history.forecasts import forecasts_made
from quaytwin.history.listed import Listed, TaskList
from quaytwin.history.period import Period
from quaytwin.history.spells import Kind
from quaytwin.web.past.steps import Step
from quaytwin.web.past.stops import Stops
from quaytwin.web.ships import CraneWork, ShipWork
from twin.names import CraneId, TaskId, VehicleId
from twin.work.forecasts import Finish
from twin.work.ships import ShipProgress, ShipState
from twin.work.tasks import Direction, TaskState


class Ships:
    def __init__(self, period: Period, tasks: TaskList) -> None:
        self._period, self._tasks = period, tasks
        self._forecasts = forecasts_made(period)

    def at(
        self, now_ms: int, steps: dict[TaskId, Step], stops: Stops, work: dict[VehicleId, TaskId]
    ) -> list[ShipWork]:
        """`work` is what each vehicle has or fetches."""
        ships = []
        for name, listed in self._tasks.of_ship.items():
            boxes = [self._as_then(box, steps[box.task]) for box in listed if box.task in steps]
            if name and boxes:
                ours, cranes = {box.task for box in boxes}, self._cranes(name, boxes, now_ms)
                progress = self._progress(name, boxes, cranes, stops, now_ms)
                vehicles = {vehicle: task for vehicle, task in work.items() if task in ours}
                ships.append(ShipWork(progress.judged(now_ms), cranes, vehicles))
        return ships

    def _as_then(self, box: Listed, step: Step) -> Listed:
        """One that was put back on the quay has only its last lift on record."""
        is_import = direction_in(self._period.identity(box.task)) is Direction.DISCHARGE
        if is_import and step.is_on_board:
            return box._replace(lifted_ms=min(box.lifted_ms, step.time_ms))
        return box

    def _progress(
        self, name: str, boxes: list[Listed], cranes: list[CraneWork], stops: Stops, now_ms: int
    ) -> ShipProgress:
        left = sum(box.finished_ms > now_ms for box in boxes)
        done = sum(b.finished_ms <= now_ms and b.state is TaskState.COMPLETED for b in boxes)
        arrival_ms = self._tasks.arrival_ms(name, now_ms)
        state = ShipState.WORKING if left else ShipState.FINISHED
        if name in stops.of[Kind.SHIP_HOLD]:
            state = ShipState.HELD
        elif left and arrival_ms > now_ms:
            state = ShipState.EXPECTED
        working = tuple(crane.id for crane in cranes if crane.left)
        lifts_ms = (box.lifted_ms for box in boxes if box.lifted_ms <= now_ms)
        finish = self._forecast(name, now_ms) if working else Finish(max(lifts_ms, default=None))
        if working and (why := _why_stopped(name, working, stops)):
            finish = Finish(reason=why)
        due_ms = self._tasks.due_ms(name, now_ms)
        return ShipProgress(name, state, done, left, working, arrival_ms, due_ms, *finish)

    def _forecast(self, name: str, now_ms: int) -> Finish:
        made = (finish for at_ms, finish in reversed(self._forecasts[name]) if at_ms <= now_ms)
        finish = next(made, Finish())
        return finish if (finish.finish_ms or 0) > now_ms else Finish(reason="none was kept")

    def _cranes(self, name: str, boxes: list[Listed], now_ms: int) -> list[CraneWork]:
        cranes = []
        for crane in self._tasks.at_crane:
            if its := [box for box in boxes if box.quay_crane == crane]:
                to_lift = [box.task for box in its if box.gone_ms > now_ms]
                lifted = sum(box.lifted_ms <= now_ms for box in its)
                first = self._tasks.next_at(crane, now_ms) if to_lift else None
                other = first.ship if first and first.ship != name else None
                cranes.append(
                    CraneWork(crane, lifted, len(to_lift), next(iter(to_lift), None), other)
                )
        return cranes


def _why_stopped(ship: str, cranes: tuple[CraneId, ...], stops: Stops) -> str | None:
    """An earlier forecast then promises nothing."""
    if ship in stops.of[Kind.SHIP_HOLD]:
        return "it is held by an operator"
    states = {Kind.WIND_STOP: "is stopped for wind", Kind.WITHDRAWAL: "is out of service"}
    out = (f"{c} {words}" for kind, words in states.items() for c in cranes if c in stops.of[kind])
    return stops.standstill or next(out, None)
