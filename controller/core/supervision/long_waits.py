"""Nothing sticks in silence: whatever has waited too long gets an alarm that names the cause."""

from controller.core.cranes import quay_turns
from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState
from controller.core.ships import calls
from controller.core.state import LiveTerminal
from controller.core.supervision import health, waits
from controller.core.tasks import restows
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.messages.events import AlarmKind
from twin.names import TaskId
from twin.time import FOREVER
from twin.work.tasks import TaskRecord, TaskState

BACKLOG = "tasks"
"""The subject of the alarm for queued tasks."""
WORTH_A_LOOK_MS = 10_000


class LongWaits:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self._since_ms: dict[TaskId, int] = {}
        """The tasks that the planner cannot place, and since when."""
        self._work_seen_ms = live.now_ms
        self._busy_since_ms: dict[str, int] = {}

    def inspect(self) -> None:
        """This can take searches of the roads, so it is not for every round."""
        live = self._live
        for vehicle in live.vehicles.values():
            self._set_alarm(vehicle.id, self._of_vehicle(vehicle))
        for crane in live.cranes.values():
            self._set_alarm(crane.id, self._of_crane(crane))
        self._set_alarm(BACKLOG, self._of_backlog())

    def clear_if_moved(self, vehicle: Vehicle) -> None:
        live = self._live
        if live.now_ms - vehicle.progress.last_ms <= live.timeouts.long_wait_ms:
            live.outbox.set_alarm(AlarmKind.LONG_WAIT, vehicle.id, None)

    def _set_alarm(self, subject: str, chain: list[Wait]) -> None:
        message, cause = waits.sentence(chain) or None, self._cause(chain[-1]) if chain else None
        self._live.outbox.set_alarm(AlarmKind.LONG_WAIT, subject, message, cause)

    def _cause(self, last: Wait) -> str | None:
        live = self._live
        if last.cause == "link":
            link = next((link for link in live.closures if ">".join(link) == last.blocker), None)
            areas = live.closures.areas_with(link) if link else []
            return f"area {areas[0]}" if areas else last.blocker
        crane = live.cranes.get(last.waiter)
        if crane and crane.has_wind_stop and (crane.is_ready or last.cause == "operator"):
            return "wind stop"
        is_out = last.cause in ("fault", "operator") and last.waiter in live.machines
        return last.waiter if is_out else None

    def _of_vehicle(self, vehicle: Vehicle) -> list[Wait]:
        live, progress = self._live, vehicle.progress
        is_meant_to_stand = vehicle.removed or (
            vehicle.is_paused_by_operator and (live.decisions.paused or not vehicle.cargo.load)
        )
        if is_meant_to_stand or health.has_its_own_alarm(vehicle) or vehicle.cargo.doubt:
            progress.excuse(live.now_ms)
        if live.now_ms - progress.last_ms <= WORTH_A_LOOK_MS:
            return []
        chain = waits.chain(live, vehicle.id)
        crane = live.cranes.get(chain[-1].blocker or "") if chain else None
        # However long a lift takes, it is no cause for an alarm while it is on time.
        is_lifting = crane and crane.command and crane.command.lift and not crane.halted
        is_on_time = crane and is_lifting and live.now_ms <= crane.due_ms
        is_by_plan = chain and (chain[-1].cause == "plan" or is_on_time)
        if not chain or (is_by_plan and self._is_within_reach(vehicle)):
            progress.excuse(live.now_ms)
        is_long = live.now_ms - progress.last_ms > self._longest_wait_ms(crane)
        return chain if is_long else []

    def _longest_wait_ms(self, crane: Crane | None) -> float:
        """Behind a crane that is slow or uneven, a longer wait is ordinary."""
        limit_ms = self._live.timeouts.long_wait_ms
        if crane is None or crane.halted:
            return limit_ms
        ratios = (each.ratio for each in self._live.estimates.all_of(crane.id).values())
        return limit_ms * max(1.0, *ratios) + crane.leeway_ms

    def _is_within_reach(self, vehicle: Vehicle) -> bool:
        """Whether the plan that it waits for has a time for it at all."""
        return len(vehicle.route) == 1 or vehicle.route[1].arrive_ms < FOREVER

    def _of_crane(self, crane: Crane) -> list[Wait]:
        """For those troubles of a crane that have no alarm of their own."""
        live = self._live
        if crane.state is not MachineState.BUSY and not (crane.doubted_m and crane.is_ready):
            self._busy_since_ms.pop(crane.id, None)
            return []
        since_ms = self._busy_since_ms.setdefault(crane.id, live.now_ms)
        is_long = live.now_ms - since_ms > live.timeouts.long_wait_ms
        return waits.chain(live, crane.id) if is_long else []

    def _of_backlog(self) -> list[Wait]:
        """A task can wait with no machine waiting: when none could serve it, none is sent."""
        live, now_ms, tasks = self._live, self._live.now_ms, self._live.tasks
        any_drives = waits.any_vehicle_drives(live)
        unplaced = (
            tasks.open.get(task)
            for task, why in live.unplaced.items()
            if not (live.standstill or (why.cause == "no_vehicle" and any_drives))
        )
        queued = [
            r for r in unplaced if r and (r.state is TaskState.QUEUED or r.is_bound_for_stack)
        ]
        queued += filter(self._is_ready, () if live.standstill else quay_turns.cut_off(live))
        self._since_ms = {record.id: self._since_ms.get(record.id, now_ms) for record in queued}
        for record in queued:
            if now_ms - self._since_ms[record.id] > live.timeouts.long_wait_ms:
                return waits.task_chain(live, record)

        # In case the planner's own account is wrong.
        heads = (q[0] for q in (*tasks.queues.unassigned.values(), tasks.queues.trucks) if q)
        ready = next((record for record in heads if self._is_ready(record)), None)
        if ready is None or queued or live.decisions.paused or self._has_work_in_hand():
            self._work_seen_ms = now_ms
        elif now_ms - self._work_seen_ms > live.timeouts.long_wait_ms + self._fetch_ms(ready):
            why = live.standstill or self._why_hindered(ready) or "the planner has not placed it"
            name = f"Task {ready.id}"
            unexplained = Wait(name, "controller", None, None, f"{name} waits: {why}")
            return waits.task_chain(live, ready) or [unexplained]
        return []

    def _is_ready(self, record: TaskRecord) -> bool:
        first = restows.awaited(self._live, record) or record
        return max(first.ready_ms, record.ready_ms) <= self._live.now_ms

    def _why_hindered(self, record: TaskRecord) -> str | None:
        first = self._live.tasks.open.get(record.after or "")
        why = first and calls.why_stopped(self._live, first.task.quay_crane)
        return f"it is to follow task {record.after}, and {why}" if why else None

    def _has_work_in_hand(self) -> bool:
        """If that does not get on, the alarm is its own vehicle's or crane's."""
        live = self._live
        stacks = (c.command and (c.box or c.command.step) for c in live.cranes.values())
        moves = (c.command and c.turn.stand_m is not None for c in live.cranes.values())
        has_work = bool(live.tasks.under_way) or any(live.bookings.trucks())
        return has_work or any(stacks) or any(moves)

    def _fetch_ms(self, record: TaskRecord) -> int:
        """A main trolley fetches a box before any vehicle need be sent for it.

        It may first have two loads to stow, and another bay to go to.
        """
        cranes = self._live.cranes
        if (own := cranes.get(record.task.quay_crane)) and own.is_out_of_action:
            return 0
        trolleys = (crane.figures.trolley for crane in cranes.values())
        return max(3 * each.cycle_ms + each.bay_change_ms if each else 0 for each in trolleys)
