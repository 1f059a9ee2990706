"""When to replan. One runs at a time, and whatever comes up meanwhile is merged into the next."""

from controller.core.cranes import quay_turns
from controller.core.plans import adoption, snapshots
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import jobs
from controller.planning.replan.snapshot import Proposal, Snapshot
from twin.messages.events import AlarmKind
from twin.time import FOREVER, to_ms, with_wall_floor

BETWEEN_RETIMES_MS = 3_000
BETWEEN_RETIMES_MS_PER_VEHICLE = 50
"""In a large fleet somebody is always late, and a replan costs more."""
IDLE_SEARCH_WALL_MS = 500
AFTER_FAILURE_MS = 5_000
RULE_ALARM_MS = 600_000
LEAST_MARGIN_MS = 300
TRUCKS_GATHER_MS = 60_000


class ReplanScheduler:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self._running: Snapshot | None = None
        self._next_search_ms = FOREVER
        self._next_retime_ms = 0
        self._earliest_ms = self._rule_trusted_ms = 0
        self._margin_ms = LEAST_MARGIN_MS
        """How long a replan takes beyond its search: a busy machine or a fast clock raise it."""
        self.adopted = 0
        self.overtaken = 0

    @property
    def next_due_ms(self) -> int:
        """When a replan falls due. The watchdog's round stands in while none can start."""
        live = self._live
        if self._running or live.standstill or live.is_revising:
            return FOREVER
        due_ms = self._next_search_ms
        if live.need is not Need.NOTHING:
            due_ms = min(due_ms, self._next_retime_ms) if live.need is Need.RETIME else 0
        return max(due_ms, self._earliest_ms)

    def begin(self) -> Snapshot | None:
        live = self._live
        if live.now_ms < self.next_due_ms:
            return None
        for rail in live.terminal.rails.values():
            quay_turns.review(live, rail)
        search = live.need is Need.SEARCH or live.now_ms >= self._next_search_ms
        live.need = Need.NOTHING
        budget_ms = self._budget_ms() if search else 0
        self._running = snapshots.take_snapshot(
            live, live.now_ms + budget_ms + self._margin_ms, budget_ms
        )
        return self._running

    def finish(self, proposal: Proposal) -> bool:
        live, snapshot = self._live, proposal.snapshot
        self._running = None
        searched = snapshot.backlog is not None
        overrun_ms = live.now_ms - snapshot.now_ms - snapshot.budget_ms
        self._margin_ms = max(LEAST_MARGIN_MS, overrun_ms * 3 // 2, self._margin_ms * 3 // 4)
        live.outbox.set_alarm(AlarmKind.PLANNER_FAILED, "planner", None)
        self._note_rule(proposal.rule_fault)
        asked_meanwhile = live.need
        if asked_meanwhile is Need.RETIME:
            live.need = Need.NOTHING  # measured against the old times; it comes back if it is real
        if not adoption.adopt(live, proposal):
            self.overtaken += 1
            live.ask(Need.SEARCH if searched else Need.RETIME)
            return False
        self.adopted += 1
        pause_ms = max(BETWEEN_RETIMES_MS, BETWEEN_RETIMES_MS_PER_VEHICLE * len(live.vehicles))
        self._next_retime_ms = live.now_ms + pause_ms
        if proposal.next_search_ms is not None:
            self._next_search_ms = min(
                proposal.next_search_ms, jobs.next_appointment_ms(live) + TRUCKS_GATHER_MS
            )
        return True

    def fail(self, reason: str) -> None:
        live = self._live
        self._running = None
        self._earliest_ms = live.now_ms + AFTER_FAILURE_MS
        live.ask(Need.SEARCH)
        message = f"The planner failed, and traffic goes on with the last plan: {reason}"
        live.outbox.set_alarm(AlarmKind.PLANNER_FAILED, "planner", message)

    def _note_rule(self, fault: str | None) -> None:
        """The alarm stays for a while, so that a rule that fails now and then raises only one."""
        live = self._live
        if fault:
            self._rule_trusted_ms = live.now_ms + RULE_ALARM_MS
            message = f"The dispatch rule {fault}. The controller decided in its place"
            live.outbox.set_alarm(AlarmKind.RULE_FAILED, "rule", message)
        elif live.now_ms >= self._rule_trusted_ms:
            live.outbox.set_alarm(AlarmKind.RULE_FAILED, "rule", None)

    def _budget_ms(self) -> int:
        """While nothing moves, a fast clock is no reason to hurry a new batch's first search."""
        live = self._live
        budget_ms = max(to_ms(live.settings.budget.seconds), 1)
        if any(len(vehicle.route) > 1 for vehicle in live.vehicles.values()):
            return budget_ms
        return with_wall_floor(budget_ms, min(budget_ms, IDLE_SEARCH_WALL_MS), live.settings.speed)
