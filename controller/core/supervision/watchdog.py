"""Notices what does not happen: reports that are due, waits that last, and links that fall free."""

from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState
from controller.core.state import LiveTerminal, Need
from controller.core.supervision import health
from controller.core.supervision.long_waits import LongWaits
from controller.core.traffic import tracking
from controller.core.traffic.vehicle import Vehicle
from twin.messages.events import AlarmKind
from twin.names import VehicleId, printable

ROUND_MS = 1_000
ROUNDS_PER_INSPECTION = 10
ROUNDS_PER_BATTERY_CHECK = 120
"""Charges change even when nothing else does."""
RETRIES_WHEN_BLOCKED = (2, 5, 14)
"""The inspections at which a blocked vehicle gets a fresh order. Then it needs an operator."""


class Watchdog:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self._long_waits = LongWaits(live)
        self._rounds = 0
        self._blocked: dict[VehicleId, tuple[int, int]] = {}
        """The visit at which each was last blocked, and for how many inspections."""
        self.next_due_ms = live.now_ms

    def patrol(self) -> None:
        live = self._live
        self.next_due_ms = live.now_ms + ROUND_MS
        self._rounds += 1
        if not live.connected:
            return
        inspects = self._rounds % ROUNDS_PER_INSPECTION == 0
        now_ms, on_time_until_ms = live.now_ms, live.on_time_until_ms.get
        for name, crane in live.cranes.items():
            if inspects or (now_ms >= on_time_until_ms(name, 0) and not self._is_on_time(crane)):
                health.review(live, crane)
                self._chase(crane)
        waiting = {name for kind, name in live.outbox.alarms if kind is AlarmKind.LONG_WAIT}
        for name, vehicle in live.vehicles.items():
            if inspects or (now_ms >= on_time_until_ms(name, 0) and not self._is_on_time(vehicle)):
                tracking.look_again(live, vehicle)
                health.review(live, vehicle)
                if not vehicle.removed:
                    self._chase(vehicle)
            if name in waiting:
                self._long_waits.clear_if_moved(vehicle)
        if live.need is Need.NOTHING and self._is_any_behind_plan():
            live.ask(Need.RETIME)
        if inspects:
            for machine in live.machines.values():
                health.sound_alarms(live, machine)
            for vehicle in live.vehicles.values():
                self._retry_order(vehicle)
                self._retry_blocked(vehicle)
            self._long_waits.inspect()
        if live.terminal.energy and self._rounds % ROUNDS_PER_BATTERY_CHECK == 0:
            live.ask(Need.SEARCH)
        if live.now_ms - live.connected_ms > 3 * live.timeouts.long_wait_ms:
            live.outbox.alarms.forget_restart()
        live.closures.confirm()

    def _is_on_time(self, machine: Vehicle | Crane) -> bool:
        """Then time alone cannot have changed its state. It notes how long that will be so."""
        live, timeouts = self._live, self._live.timeouts
        if health.needs_watching(machine):
            return False
        quiet_at_ms = machine.contact.heard_ms + timeouts.quiet_ms
        due_ms = health.report_due_ms(live, machine)
        # A little sooner, since the vehicle's measured pace may change meanwhile.
        live.on_time_until_ms[machine.id] = min(quiet_at_ms, due_ms - live.inertia_ms)
        return live.now_ms < min(quiet_at_ms, due_ms + timeouts.poll_ms // 2)

    def _is_any_behind_plan(self) -> bool:
        live = self._live
        latest_ms = live.now_ms - live.drift_ms
        for name, held in live.road.holdings.items():
            if len(route := held.route) > 1:
                expected_ms = route[1].arrive_ms if len(held.base) > 1 else route[0].depart_ms
                if expected_ms < latest_ms and not live.vehicles[name].halted:
                    return True
        return False

    def _chase(self, machine: Vehicle | Crane) -> None:
        """Ask for a report that may have been lost. The longer it takes, the less often."""
        live, timeouts, contact = self._live, self._live.timeouts, machine.contact
        if live.now_ms < live.on_time_until_ms.get(machine.id, 0):
            return
        quiet_ms = live.now_ms - max(contact.heard_ms, live.connected_ms)
        if not contact.fresh:
            overdue_ms = quiet_ms + timeouts.poll_ms
        elif not machine.is_ready:
            overdue_ms = quiet_ms - 4 * timeouts.poll_ms
        elif health.has_more_to_say(machine):
            overdue_ms = quiet_ms
        else:
            overdue_ms = health.overdue_ms(live, machine)
        overdue_ms = max(overdue_ms, quiet_ms - timeouts.quiet_ms)
        pause_ms = min(max(timeouts.poll_ms, overdue_ms // 4), 5 * timeouts.poll_ms)
        if overdue_ms >= timeouts.poll_ms // 2 and live.now_ms - contact.polled_ms >= pause_ms:
            contact.poll()

    def _retry_order(self, vehicle: Vehicle) -> None:
        """For one that refuses its order, or stands idle as if it had none."""
        live, report = self._live, vehicle.report
        if report is None:
            return
        # With nowhere to drive it is never overdue, which is how other refusals come to light.
        is_held_up = vehicle.stalled or (report.needs_actions and not vehicle.has_road_ahead)
        if report.refusal and is_held_up:
            message = f"{vehicle.id} refuses its order: {printable(report.refusal, 120)}"
            live.outbox.set_alarm(AlarmKind.ORDER_REFUSED, vehicle.id, message)
        elif vehicle.removed or (not report.refusal and vehicle.order.confirmed is not None):
            live.outbox.set_alarm(AlarmKind.ORDER_REFUSED, vehicle.id, None)
        if vehicle.stalled and (report.refusal or (report.idle and not vehicle.evidence.flaw)):
            tracking.start_afresh(live, vehicle)

    def _retry_blocked(self, vehicle: Vehicle) -> None:
        """A fresh order has the same road, and the vehicle itself sees whether that is clear."""
        report, passed = vehicle.report, vehicle.held.passed
        if not (vehicle.state is MachineState.FAULT and report and report.is_blocked):
            return
        if report.driving or vehicle.cargo.served_by:
            return
        at, inspections = self._blocked.get(vehicle.id, (passed, 0))
        inspections = inspections + 1 if at == passed else 1
        self._blocked[vehicle.id] = passed, inspections
        if inspections in RETRIES_WHEN_BLOCKED:
            tracking.start_afresh(self._live, vehicle)
