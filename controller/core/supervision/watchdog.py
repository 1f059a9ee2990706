"""Notices what does not happen: reports that are due, waits that last, and links that fall free."""

from controller.core.machines import Crane, Hindrance, Vehicle
from controller.core.state import LiveTerminal, Need
from controller.core.supervision import health, waits
from controller.core.traffic import tracking
from twin.commands import Poll
from twin.events import AlarmKind, EventType
from twin.names import LinkId, VehicleId, printable

ROUND_MS = 1_000
ROUNDS_PER_INSPECTION = 10
"""Naming a wait can take a graph search, so that is not done every round."""
ROUNDS_PER_BATTERY_CHECK = 120
"""Charges change even when nothing else does."""
BACKLOG = "tasks"


class Watchdog:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self._rounds = 0
        self._work_seen_ms = live.now_ms
        self.next_due_ms = live.now_ms

    def patrol(self) -> None:
        live = self._live
        self.next_due_ms = live.now_ms + ROUND_MS
        self._rounds += 1
        if not live.connected:
            return
        inspect = self._rounds % ROUNDS_PER_INSPECTION == 0
        for crane in live.cranes.values():
            health.review_crane(live, crane)
            self._chase(crane, live.now_ms - crane.due_ms if crane.command else 0)
            if inspect:
                health.sound_alarms(live, crane)
        for vehicle in live.vehicles.values():
            self._watch(vehicle)
            if inspect:
                health.sound_alarms(live, vehicle)
                self._retry_refused_order(vehicle)
            if inspect or (AlarmKind.LONG_WAIT, vehicle.id) in live.outbox.alarms:
                self._name_long_wait(vehicle, inspect)
        if inspect:
            self._name_idle_backlog()
        if live.terminal.energy and self._rounds % ROUNDS_PER_BATTERY_CHECK == 0:
            live.ask(Need.SEARCH)
        confirm_closed_links(live)

    def _watch(self, vehicle: Vehicle) -> None:
        live = self._live
        if vehicle.hindrance is Hindrance.ASTRAY and vehicle.report and vehicle.report.idle:
            tracking.locate(live, vehicle, vehicle.report)  # its node may have come free
        health.review_vehicle(live, vehicle)
        if vehicle.removed:
            return
        self._chase(vehicle, 0 if vehicle.hindrance else health.overdue_ms(live, vehicle))
        if len(vehicle.route) > 1 and not vehicle.halted:
            route = vehicle.route
            expected_ms = route[1].arrive_ms if vehicle.released > 1 else route[0].depart_ms
            if live.now_ms > expected_ms + live.drift_ms:
                live.ask(Need.RETIME)

    def _chase(self, machine: Vehicle | Crane, overdue_ms: int) -> None:
        """Ask for a report that may have been lost. The longer it takes, the less often."""
        live, timeouts = self._live, self._live.timeouts
        quiet_ms = live.now_ms - max(machine.heard_ms, live.connected_ms)
        if not machine.fresh:
            overdue_ms = quiet_ms + timeouts.poll_ms
        elif machine.hindrance:
            overdue_ms = quiet_ms - 4 * timeouts.poll_ms
        elif isinstance(machine, Vehicle) and _should_have_stopped(machine):
            overdue_ms = quiet_ms
        overdue_ms = max(overdue_ms, quiet_ms - timeouts.quiet_ms)
        pause_ms = min(max(timeouts.poll_ms, overdue_ms // 4), 5 * timeouts.poll_ms)
        if overdue_ms >= timeouts.poll_ms // 2 and live.now_ms - machine.polled_ms >= pause_ms:
            machine.polled_ms = live.now_ms
            live.outbox.send(Poll(machine.id))

    def _retry_refused_order(self, vehicle: Vehicle) -> None:
        live, report = self._live, vehicle.report
        if report is None:
            return
        if report.refusal and vehicle.stalled:
            message = f"{vehicle.id} refuses its order: {printable(report.refusal, 120)}"
            live.outbox.set_alarm(AlarmKind.ORDER_REFUSED, vehicle.id, message)
            tracking.locate(live, vehicle, report)
        elif not report.refusal and vehicle.confirmed is not None:
            live.outbox.set_alarm(AlarmKind.ORDER_REFUSED, vehicle.id, None)

    def _name_long_wait(self, vehicle: Vehicle, inspect: bool) -> None:
        live = self._live
        # A machine that is itself at fault has its own alarm.
        if vehicle.halted or vehicle.doubt or live.paused:
            vehicle.progress_ms = live.now_ms
        waited_ms = live.now_ms - vehicle.progress_ms
        if inspect and waited_ms > ROUND_MS * ROUNDS_PER_INSPECTION:
            chain = waits.chain(live, vehicle.id)
            if not chain or chain[-1].cause == "plan":
                vehicle.progress_ms, waited_ms = live.now_ms, 0
            elif waited_ms > live.timeouts.long_wait_ms:
                live.outbox.set_alarm(AlarmKind.LONG_WAIT, vehicle.id, waits.sentence(chain))
        if waited_ms <= live.timeouts.long_wait_ms:
            live.outbox.set_alarm(AlarmKind.LONG_WAIT, vehicle.id, None)

    def _name_idle_backlog(self) -> None:
        """Tasks can wait with no vehicle waiting: when none could reach them, none is sent."""
        live = self._live
        heads = (queue[0] for queue in live.tasks.queues.unassigned.values() if queue)
        ready = [record for record in heads if record.ready_ms <= live.now_ms]
        if live.tasks.under_way or live.paused or not ready:
            self._work_seen_ms = live.now_ms
        message = None
        if live.now_ms - self._work_seen_ms > live.timeouts.long_wait_ms:
            message = f"No vehicle can be sent for task {ready[0].id}: {self._all_that_is_wrong()}"
        live.outbox.set_alarm(AlarmKind.LONG_WAIT, BACKLOG, message)

    def _all_that_is_wrong(self) -> str:
        live = self._live
        machines: list[Vehicle | Crane] = [*live.cranes.values(), *live.vehicles.values()]
        causes = [
            live.standstill,
            *(f"link {start}>{end} is closed" for start, end in live.closed_links),
            *(f"{machine.id} is out of service" for machine in machines if machine.withdrawn),
            *(health.describe(machine) for machine in machines),
            *(vehicle.doubt for vehicle in live.vehicles.values()),
        ]
        return "; ".join([cause for cause in causes if cause][:5]) or "the planner finds no route"


def link_holders(live: LiveTerminal, link: LinkId) -> list[VehicleId]:
    """Who may still be on a link."""
    vehicles = live.vehicles.values()
    return [v.id for v in vehicles if link in v.held_links or v.astray_at.issuperset(link)]


def confirm_closed_links(live: LiveTerminal) -> None:
    for link, confirmed in live.closed_links.items():
        if not confirmed and not link_holders(live, link):
            live.closed_links[link] = True
            message = f"Link {link[0]}>{link[1]} is closed, and nobody holds it"
            live.outbox.tell(EventType.LINK_CLOSED, message, link=link)


def _should_have_stopped(vehicle: Vehicle) -> bool:
    return vehicle.released == 1 and vehicle.report is not None and vehicle.report.driving
