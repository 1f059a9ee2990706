"""When to replan. One runs at a time, and whatever comes up meanwhile is merged into the next."""

from controller.dispatch import adoption, outlook
from controller.dispatch.state import LiveTerminal, Need
from controller.replanning.snapshot import Proposal, Snapshot
from twin.events import AlarmKind
from twin.time import FOREVER, to_ms

BETWEEN_RETIMES_MS = 3_000
AFTER_FAILURE_MS = 5_000
LEAST_MARGIN_MS = 300


class Cadence:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self._running: Snapshot | None = None
        self._next_search_ms = FOREVER
        self._next_retime_ms = 0
        self._earliest_ms = 0
        self._margin_ms = LEAST_MARGIN_MS
        """How long a replan takes beyond its search: a busy machine or a fast clock raise it."""
        self.adopted = 0
        self.overtaken = 0

    @property
    def next_due_ms(self) -> int:
        """When a replan falls due. The watchdog's round stands in while none can start."""
        live = self._live
        if self._running or live.standstill:
            return FOREVER
        due_ms = self._next_search_ms
        if live.need is not Need.NOTHING:
            due_ms = min(due_ms, self._next_retime_ms) if live.need is Need.RETIME else 0
        return max(due_ms, self._earliest_ms)

    def begin(self) -> Snapshot | None:
        live = self._live
        if live.now_ms < self.next_due_ms:
            return None
        search = live.need is Need.SEARCH or live.now_ms >= self._next_search_ms
        live.need = Need.NOTHING
        adoption_ms = live.now_ms + self._search_ms(search) + self._margin_ms
        self._running = outlook.take_snapshot(live, adoption_ms, with_backlog=search)
        return self._running

    def finish(self, proposal: Proposal) -> bool:
        live, snapshot = self._live, proposal.snapshot
        self._running = None
        searched = snapshot.backlog is not None
        overrun_ms = live.now_ms - snapshot.now_ms - self._search_ms(searched)
        self._margin_ms = max(LEAST_MARGIN_MS, overrun_ms * 3 // 2, self._margin_ms * 3 // 4)
        live.outbox.set_alarm(AlarmKind.PLANNER_FAILED, "planner", None)
        asked_meanwhile = live.need
        if asked_meanwhile is Need.RETIME:
            live.need = Need.NOTHING  # measured against the old times; it comes back if it is real
        if not adoption.adopt(live, proposal):
            self.overtaken += 1
            live.ask(Need.SEARCH if searched else Need.RETIME)
            return False
        self.adopted += 1
        self._next_retime_ms = live.now_ms + BETWEEN_RETIMES_MS
        if proposal.next_search_ms is not None:
            self._next_search_ms = proposal.next_search_ms
        return True

    def fail(self, reason: str) -> None:
        live = self._live
        self._running = None
        self._earliest_ms = live.now_ms + AFTER_FAILURE_MS
        live.ask(Need.SEARCH)
        message = f"The planner failed, and traffic goes on with the last plan: {reason}"
        live.outbox.set_alarm(AlarmKind.PLANNER_FAILED, "planner", message)

    def _search_ms(self, search: bool) -> int:
        return to_ms(self._live.settings.budget.seconds) if search else 0
