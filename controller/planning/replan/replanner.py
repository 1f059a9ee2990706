"""One turn of the rolling horizon: re-time, repair, place new work, and check the result."""

from collections.abc import Iterator, Mapping
from time import perf_counter
from typing import NamedTuple

from controller.passing_order import PlannedOrder
from controller.planning.planner import Planner
from controller.planning.problem import Budget, Extension, Fork, Job
from controller.planning.rail_turns import ordering_crane
from controller.planning.replan import charging, repair, sequences, unplaced
from controller.planning.replan.audit import audit
from controller.planning.replan.draft import Draft, handovers_in
from controller.planning.replan.driving_on import warm_up_driving
from controller.planning.replan.retime import retime
from controller.planning.replan.snapshot import Proposal, Snapshot, Unplaced, VehicleOutlook
from controller.planning.replan.steps import LARGE_PLAN_VISITS
from controller.planning.routing.turnover import turnover_ms
from controller.settings import Settings
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Lift, Route
from twin.site.terminal import Terminal
from twin.time import FOREVER, to_ms

NOTICE_MS = 10_000
"""A job is on the plan topic this long before its vehicle acts on it, so the timing holds."""
RETRY_MS = 30_000
"""Until jobs that could not be placed are tried again, if nothing else happens first."""
OVERHEAD_SHARE = 0.1
"""Of the budget, kept back for checking the result and handing it over."""
LEAST_SEARCH_SHARE = 0.2


class Placement(NamedTuple):
    next_search_ms: int | None
    spent_s: float = 0.0
    unplaced: dict[TaskId, Unplaced] | None = None
    rule_fault: str | None = None


class Replanner:
    def __init__(
        self, terminal: Terminal, fleet: Mapping[VehicleId, NodeId], settings: Settings
    ) -> None:
        self.terminal = terminal
        self.settings = settings
        self.planner = Planner(terminal, list(fleet), solver=settings.solver, seed=settings.seed)
        self._commit_ms = commit_ms(terminal)
        warm_up_driving()

    def propose(self, snapshot: Snapshot) -> Proposal:
        began_s, terminal, tables = perf_counter(), self.terminal, self.planner.visit_tables
        moving = {
            name: v.route for name, v in snapshot.vehicles.items() if v.route and not v.pinned
        }
        routes, trucks = retime(terminal, snapshot, moving, snapshot.trucks, tables)
        lost = repair.cut_back(terminal, snapshot, routes, trucks)
        draft = Draft(terminal, self.planner, snapshot, routes, trucks)
        repair.rebuild(draft, lost)
        repair.shorten_idle_routes(draft)
        repair.deliver_stranded_boxes(draft, may_wait=self.planner.is_yard_scarce)
        draft = self.improve(draft)
        draft.book_trucks()
        charging.assign_chargers(draft, terminal)

        spent_s = draft.spent_s if self.settings.budget.counted else perf_counter() - began_s
        has_lost_work = any(lost.values()) or any(
            handovers_in(v.route) for v in snapshot.vehicles.values() if v.pinned
        )
        placement = Placement(snapshot.adoption_ms if has_lost_work else None)
        if snapshot.backlog is not None:
            placement = self.place_work(draft, self._budget_left(snapshot, spent_s))

        routes, trucks = draft.routes, draft.trucks
        audit(terminal, snapshot, routes, trucks, tables)
        vehicles = snapshot.vehicles
        routes = {name: routes.get(name) or _held_only(v) for name, v in vehicles.items()}
        passed = [vehicle.passed for vehicle in vehicles.values()]
        order = PlannedOrder.of(tables.of(routes), passed, [v.released for v in vehicles.values()])
        spent_ms = to_ms((spent_s + placement.spent_s) * self.settings.speed)
        return Proposal(
            snapshot,
            {name: routes[name] for name, v in vehicles.items() if routes[name] != v.route},
            trucks,
            order,
            placement.next_search_ms,
            spent_ms,
            placement.unplaced,
            placement.rule_fault,
        )

    def improve(self, draft: Draft) -> Draft:
        """A large plan is re-timed only once. The next replan finds what that leaves to gain."""
        if not repair.overtake(draft) or sum(map(len, draft.routes.values())) > LARGE_PLAN_VISITS:
            return draft
        # Those who were to follow a vehicle that now goes another way can close up.
        tables = self.planner.visit_tables
        timed = retime(self.terminal, draft.snapshot, draft.routes, draft.trucks, tables)
        return Draft(self.terminal, self.planner, draft.snapshot, *timed, spent_s=draft.spent_s)

    def place_work(self, draft: Draft, budget: Budget) -> Placement:
        """Commit the jobs that are due."""
        snapshot = draft.snapshot
        progress = sequences.progress(snapshot, draft.routes)
        jobs = [*_freed_jobs(draft), *(snapshot.backlog or ()), *_next_in_order(draft, progress)]
        jobs += _bound_for_yard(draft) if self.planner.is_yard_scarce else ()
        forks = self._forks(draft, {job.vehicle for job in jobs})
        final_ms = snapshot.adoption_ms + snapshot.lookahead_ms
        extension = Extension((), None, 0.0)
        if jobs and forks:
            extension = self.planner.extend(
                draft.board, jobs, forks, budget, final_ms + self._commit_ms, progress.trolleys
            )
        placed = dict(extension.placed)
        for name in {*placed.values(), *extension.made_way}:
            draft.read_back(name)
        left = (job for job in jobs if job.task not in placed)
        reasons = unplaced.explain(draft, left, forks, found_no_route=extension.found_no_route)

        search_ms = FOREVER
        if extension.next_start_ms is not None:
            search_ms = extension.next_start_ms - NOTICE_MS - (final_ms - snapshot.now_ms)
        has_work = jobs or any(progress.open_jobs.values())
        if reasons or (has_work and extension.next_start_ms is None):
            search_ms = min(search_ms, snapshot.now_ms + RETRY_MS)
        if extension.next_start_ms is not None:
            reasons |= unplaced.waiting_their_turn(draft, jobs, reasons)
        return Placement(
            max(search_ms, snapshot.adoption_ms), extension.spent_s, reasons, extension.rule_fault
        )

    def _forks(self, draft: Draft, delivering: set[VehicleId | None]) -> dict[VehicleId, Fork]:
        forks = {}
        for name, route in draft.routes.items():
            takes_work = draft.snapshot.vehicles[name].takes_work
            is_fit = takes_work and charging.is_fit_for_work(draft, self.terminal, name)
            is_free = is_fit and not draft.box_left_on(name)
            if (is_free or name in delivering) and route[-1].node in self.terminal.resting_places:
                fork = draft.fork_after_work(name)
                notice_ms = NOTICE_MS if len(route) == 1 else 0
                most_jobs = charging.most_jobs(draft, name) if is_fit else 1
                final = draft.fork(name).visit
                forks[name] = Fork(fork.visit, fork.earliest_ms + notice_ms, most_jobs, final)
        return forks

    def _budget_left(self, snapshot: Snapshot, spent_s: float) -> Budget:
        whole_s = snapshot.budget_ms / 1000 / self.settings.speed
        left_s = max(whole_s * (1 - OVERHEAD_SHARE) - spent_s, whole_s * LEAST_SEARCH_SHARE)
        return Budget(left_s, self.settings.budget.counted)


def commit_ms(terminal: Terminal) -> int:
    """Jobs that begin within this time of the last release are fixed. Later ones stay open.

    So a round decides about one box for each quay crane, or a third of one if it has a trolley.
    """
    figures = (terminal.figures[crane] for crane in terminal.quay_cranes)
    boxes_ms = (
        max(own.trolley.cycle_ms // 3, own.handover_ms)
        if own.trolley
        else turnover_ms(terminal, at.node)
        for own, at in zip(figures, terminal.quay_cranes.values(), strict=True)
    )
    return NOTICE_MS + max(min(boxes_ms, default=0), NOTICE_MS)


def _freed_jobs(draft: Draft) -> Iterator[Job]:
    """Those that the repair took from their vehicles, unless a fixed order has them already."""
    snapshot = draft.snapshot
    taken = {handover.task for route in draft.routes.values() for handover in handovers_in(route)}
    for vehicle in snapshot.vehicles.values():
        for handover in handovers_in(vehicle.route):
            if handover.lift is Lift.PICKUP and handover.task not in taken:
                job = snapshot.under_way[handover.task]
                if not ordering_crane(draft.terminal, job):
                    yield job


def _bound_for_yard(draft: Draft) -> Iterator[Job]:
    """The boxes whose pickup is made or planned, and whose drop in the yard is not."""
    for name in draft.routes:
        if (task := draft.box_left_on(name)) and draft.snapshot.vehicles[name].may_deliver:
            job = draft.snapshot.under_way[task]
            if not draft.terminal.rails[job.drop.rail].trolley:
                yield job._replace(vehicle=name)


def _next_in_order(draft: Draft, progress: sequences.Progress) -> Iterator[Job]:
    """Each fixed order, as far as it does not depend on a vehicle that cannot deliver."""
    vehicles = draft.snapshot.vehicles
    carriers = {v.load: name for name, v in vehicles.items() if v.load}
    carriers |= {task: name for name in draft.routes if (task := draft.box_left_on(name))}
    for jobs in progress.open_jobs.values():
        for job in jobs:
            name = carriers.get(job.task)
            if name and not (name in draft.routes and vehicles[name].may_deliver):
                break
            if name and draft.routes[name][-1].node not in draft.terminal.resting_places:
                break
            yield job._replace(vehicle=name)


def _held_only(vehicle: VehicleOutlook) -> Route:
    """A pinned vehicle keeps what it was released, and leaves every order beyond that."""
    held = [
        visit._replace(handovers=(), not_before_ms=0) for visit in vehicle.route[: vehicle.released]
    ]
    return (*held[:-1], held[-1]._replace(depart_ms=FOREVER)) if held else ()
