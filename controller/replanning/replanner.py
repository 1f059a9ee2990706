"""One turn of the rolling horizon: re-time, repair, place new work, and check the result."""

from collections.abc import Mapping
from time import perf_counter

from controller.passing_order import Itinerary, PassingOrder
from controller.planning.planner import Planner
from controller.planning.problem import Budget, Fork, Job
from controller.replanning import repair
from controller.replanning.audit import audit
from controller.replanning.draft import Draft, handovers_in
from controller.replanning.retime import retime
from controller.replanning.snapshot import Proposal, Snapshot, VehicleOutlook
from controller.settings import Settings
from twin.names import NodeId, VehicleId
from twin.routes import Lift, Route
from twin.terminal import Terminal
from twin.time import FOREVER, to_ms

NOTICE_MS = 10_000
"""A job is on the plan topic this long before its vehicle acts on it, so the timing holds."""
COMMIT_MS = 50_000
"""Jobs that begin within this time are fixed. Later ones stay open to a better plan."""
RETRY_MS = 30_000
"""Until jobs that could not be placed are tried again, if nothing else happens first."""
OVERHEAD_SHARE = 0.1
"""Of the budget, kept back for checking the result and handing it over."""
LEAST_SEARCH_SHARE = 0.2


class Replanner:
    def __init__(
        self, terminal: Terminal, fleet: Mapping[VehicleId, NodeId], settings: Settings
    ) -> None:
        self.terminal = terminal
        self.settings = settings
        self.planner = Planner(terminal, list(fleet), solver=settings.solver, seed=settings.seed)
        self._slots = frozenset(terminal.slots)

    def propose(self, snapshot: Snapshot) -> Proposal:
        began_s = perf_counter()
        moving = {
            name: v.route for name, v in snapshot.vehicles.items() if v.route and not v.pinned
        }
        routes = retime(self.terminal, snapshot, moving)
        lost = repair.cut_back(snapshot, routes, self._slots)
        draft = Draft(self.planner, snapshot, routes)
        repair.rebuild(draft, lost)
        repair.shorten_idle_routes(draft)
        repair.deliver_stranded_boxes(draft)
        self.improve(draft)

        spent_s = draft.board.spent_s if self.settings.budget.counted else perf_counter() - began_s
        next_search_ms = None
        if snapshot.backlog is not None:
            next_search_ms, search_s = self.place_work(draft, self._budget_left(spent_s))
            spent_s += search_s

        audit(self.terminal, draft.routes)
        routes = {
            name: draft.routes.get(name) or _held_only(v) for name, v in snapshot.vehicles.items()
        }
        order = PassingOrder.of(
            Itinerary(name, routes[name], v.passed, v.released)
            for name, v in snapshot.vehicles.items()
        )
        return Proposal(
            snapshot, routes, order, next_search_ms, to_ms(spent_s * self.settings.speed)
        )

    def improve(self, draft: Draft) -> None:
        if repair.overtake(draft):
            # Those who were to follow a vehicle that now goes another way can close up.
            for name, route in retime(self.terminal, draft.snapshot, draft.routes).items():
                draft.put(name, route)

    def place_work(self, draft: Draft, budget: Budget) -> tuple[int, float]:
        """Commit the jobs that are due. Returns when to search again, and the budget used."""
        snapshot = draft.snapshot
        jobs, forks = _open_jobs(draft), self._forks(draft)
        if not (jobs and forks):
            return snapshot.now_ms + RETRY_MS if jobs else FOREVER, 0.0
        lead_ms = snapshot.adoption_ms - snapshot.now_ms + NOTICE_MS + snapshot.lookahead_ms
        extension = self.planner.extend(
            draft.board, jobs, forks, budget, snapshot.adoption_ms + COMMIT_MS
        )
        for name in forks:
            draft.read_back(name)
        if extension.next_start_ms is None:
            return snapshot.now_ms + RETRY_MS, extension.spent_s
        return max(extension.next_start_ms - lead_ms, snapshot.adoption_ms), extension.spent_s

    def _forks(self, draft: Draft) -> dict[VehicleId, Fork]:
        forks = {}
        for name, route in draft.routes.items():
            is_free = route[-1].node in self._slots and not draft.box_left_on(name)
            if is_free and draft.snapshot.vehicles[name].takes_work:
                fork = draft.fork_after_work(name)
                notice_ms = NOTICE_MS if len(route) == 1 else 0
                forks[name] = fork._replace(earliest_ms=fork.earliest_ms + notice_ms)
        return forks

    def _budget_left(self, spent_s: float) -> Budget:
        budget = self.settings.budget
        whole_s = budget.seconds / self.settings.speed
        left_s = max(whole_s * (1 - OVERHEAD_SHARE) - spent_s, whole_s * LEAST_SEARCH_SHARE)
        return Budget(left_s, budget.counted)


def _open_jobs(draft: Draft) -> list[Job]:
    """The backlog, after the jobs that the repair took from their vehicles."""
    snapshot = draft.snapshot
    taken = {handover.task for route in draft.routes.values() for handover in handovers_in(route)}
    was_planned = (h for v in snapshot.vehicles.values() for h in handovers_in(v.route))
    freed = [
        snapshot.under_way[h.task]
        for h in was_planned
        if h.lift is Lift.PICKUP and h.task not in taken
    ]
    return [*freed, *(snapshot.backlog or ())]


def _held_only(vehicle: VehicleOutlook) -> Route:
    """A pinned vehicle keeps what it was released, and leaves every order beyond that."""
    held = [
        visit._replace(handovers=(), not_before_ms=0) for visit in vehicle.route[: vehicle.released]
    ]
    return (*held[:-1], held[-1]._replace(depart_ms=FOREVER)) if held else ()
