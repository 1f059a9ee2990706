"""Two virtual terminals that start where the real one is, and run side by side."""

import time
from collections import Counter
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

from controller.core.saved import Saved
from controller.planning import Budget
from controller.settings import Settings
from quaytwin.forecast.question import REPAIR_S, Change, Finish, Forecast, Outcome, Present
from quaytwin.simulation.terminal import VirtualTerminal
from simulators import faults
from simulators.equipment import Start
from twin.errors import InputError
from twin.messages.controls import CloseLink, Reply, Withdraw
from twin.messages.events import Event, EventType
from twin.names import CraneId, NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.work.tasks import Direction

BUDGET_S = 0.03
STEP_S = 30
HORIZON_MS = 12 * 3_600_000
STUCK_MS = 1_800_000
"""With no box moved for this long, and nothing due to change, a terminal will not finish."""
MOST_WALL_S = 45.0


def forecast(
    terminal: Terminal,
    fleet: Mapping[VehicleId, NodeId],
    saved: Saved,
    present: Present,
    change: Change,
) -> Forecast:
    if not saved.tasks:
        raise InputError("There is no open task to forecast.")
    now_ms, out_of_action, _ = present
    unchanged, changed = (_Future(terminal, fleet, saved, present) for _ in range(2))
    changed.apply(change)
    until_ms, give_up_s = now_ms, time.monotonic() + MOST_WALL_S
    while working := [future for future in (unchanged, changed) if not future.is_over]:
        if until_ms - now_ms >= HORIZON_MS or time.monotonic() > give_up_s:
            break
        until_ms += STEP_S * 1000
        for future in working:
            future.virtual.run_for(STEP_S)
    assumptions = []
    if out_of_action:
        assumptions.append(f"{', '.join(out_of_action)}: back in {REPAIR_S // 60} minutes.")
    if saved.decisions.paused:
        assumptions.append("The terminal is resumed now.")
    return Forecast(now_ms, until_ms, unchanged.outcome(), changed.outcome(), assumptions)


class _Future:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        saved: Saved,
        present: Present,
    ) -> None:
        now_ms, out_of_action, _ = present
        fleet, saved, start = _restaged(terminal, fleet, saved, present)
        self._crane_of = {
            record.id: record.task.quay_crane
            for record in saved.tasks
            if record.task.quay_crane
            and (record.pickup_end_ms is None or record.task.direction is Direction.LOAD)
        }
        self._left = Counter(self._crane_of.values())
        self._lifted_ms: dict[CraneId, int] = {}
        self._done_ms: int | None = None
        ready_ms = [record.ready_ms for record in saved.tasks]
        ready_ms += [ship.arrival_ms or 0 for ship in saved.ships.known]
        self._hope_ms = max(now_ms + REPAIR_S * 1000, *ready_ms)
        settings = Settings(Budget(BUDGET_S), max_queued_tasks=len(saved.tasks))
        self.virtual = VirtualTerminal(
            terminal, fleet, settings, record=False, start=start, saved=saved
        )
        self.virtual.listen(self._hear)
        for machine in out_of_action:
            if machine in fleet or machine in terminal.rail_of:
                self._stop(machine, REPAIR_S)

    @property
    def is_over(self) -> bool:
        return not self.virtual.core.open_tasks or self.virtual.now_ms > self._hope_ms + STUCK_MS

    def apply(self, change: Change) -> None:
        view = self.virtual.core.view
        working = [v for v in map(view.vehicle, view.vehicle_ids) if not v.withdrawn]
        if change.vehicles_fewer >= len(working):
            raise InputError(f"Only {len(working)} vehicles are in service, and one must stay.")
        working.sort(key=lambda vehicle: vehicle.load is not None)
        for vehicle in working[: change.vehicles_fewer]:
            self.virtual.control(Withdraw(machine=vehicle.id))
        if change.closed_link:
            start, end = change.closed_link
            self.virtual.control(CloseLink(start=start, end=end))
        if change.crane_out:
            self._stop(change.crane_out, change.crane_out_minutes * 60)

    def outcome(self) -> Outcome:
        cranes = {
            crane: Finish(None if self._left[crane] else self._lifted_ms[crane], self._left[crane])
            for crane in self.virtual.terminal.quay_cranes
            if crane in self._left
        }
        on_board, open_tasks = self._left.total(), self.virtual.core.open_tasks
        ship = Finish(None if on_board else max(self._lifted_ms.values(), default=None), on_board)
        return Outcome(cranes, ship, Finish(None if open_tasks else self._done_ms, open_tasks))

    def _stop(self, machine: str, seconds: float) -> None:
        kind = faults.FatalError if machine in self.virtual.fleet else faults.CraneOutage
        now_ms = self.virtual.now_ms
        self.virtual.equipment.inject(kind(machine=machine, duration_s=(seconds, seconds)), now_ms)
        self._hope_ms = max(self._hope_ms, now_ms + round(seconds * 1000))

    def _hear(self, news: Event | Reply) -> None:
        if isinstance(news, Reply) or news.task is None:
            return
        is_done = news.type in (EventType.TASK_COMPLETED, EventType.TASK_CANCELLED)
        if not (is_done or news.type is EventType.TASK_PICKED_UP):
            return
        if (crane := self._crane_of.get(news.task)) and (is_done or news.crane == crane):
            self._left[self._crane_of.pop(news.task)] -= 1
            self._lifted_ms[crane] = news.time_ms
        if is_done:
            self._done_ms = news.time_ms
        self._hope_ms = max(self._hope_ms, news.time_ms)


def _restaged(
    terminal: Terminal, fleet: Mapping[VehicleId, NodeId], saved: Saved, present: Present
) -> tuple[dict[VehicleId, NodeId], Saved, Start]:
    """Vehicles go on from their last node and lifts start again. Pauses and doubts are over."""
    vehicles = {name: saved.vehicles[name] for name in fleet if name not in saved.decisions.removed}
    if not vehicles:
        raise InputError("Every vehicle has been taken off the roads.")
    held = {node for vehicle in vehicles.values() for node in vehicle.base}
    free_slots = (slot for slot in terminal.slots if slot not in held)
    vehicles = {
        name: replace(
            vehicle,
            base=vehicle.base or (next(free_slots),),
            astray_at=(),
            cordon=(),
            told_to_pause=None,
            doubt=None,
        )
        for name, vehicle in vehicles.items()
    }
    start = Start(
        time_ms=present.now_ms,
        charges={name: charge for name, charge in present.charges.items() if name in vehicles},
        nodes={name: vehicle.base[0] for name, vehicle in vehicles.items()},
        loads={name: vehicle.load for name, vehicle in vehicles.items() if vehicle.load},
        positions_m={name: saved.cranes[name].position_m for name in terminal.rail_of},
        commands={
            name: crane.command.id - 1 if crane.command else crane.last_id
            for name, crane in saved.cranes.items()
            if name in terminal.rail_of
        },
    )
    restaged = Saved(
        [copy(record) for record in saved.tasks],
        saved.last_seq,
        vehicles,
        saved.cranes,
        replace(saved.decisions, paused=False, paused_vehicles=set(), answered=[]),
        counters=saved.counters,
    )
    return {name: fleet[name] for name in vehicles}, restaged, start
