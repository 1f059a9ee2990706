"""A round in which a rule in Python makes each choice that `greedy` would make."""

from functools import cache
from math import inf
from time import perf_counter

import numpy as np

from controller.planning.kernel.tables import NEVER, NONE, Table
from controller.planning.rules.decision import Decision, DispatchRule, DueTask, FreeVehicle
from controller.planning.rules.guard import GuardedRule
from controller.planning.search.dispatch_rules import dispatch, first_come, take_best
from controller.planning.search.rounds import Round
from controller.planning.search.tree import MAX_DEPTH, Tree

MOST_LOST_WALL_S = 1.0
"""Once failed decisions have taken this long, the rest of the round is ours."""


class RuleSearch:
    def __init__(self, rule: DispatchRule) -> None:
        self._rule = GuardedRule(rule)
        self._lost_s = 0.0

    def __call__(self, tree: Tree, this: Round, /) -> int:
        self._lost_s = 0.0
        return dispatch(tree, self._step, this.commit_before_ms, lookahead=0)

    def _step(self, tree: Tree, trip: int) -> int | None:
        """A choice for which there is no route is ours to make, too."""
        if tree.depth(trip) == MAX_DEPTH:
            return None
        options = tree.options(np.array([trip]))
        options = options.take(first_come(tree, options))
        options = options[options["choice"] == 0]
        kinds = tree.schedule.kinds.take(options["kind"])
        # A box that is on its vehicle leaves nothing to choose, and keeps its turn.
        is_open = tree.schedule.jobs["vehicle"][kinds["next_job"]] == NONE
        if len(options) and is_open[0] and self._lost_s < MOST_LOST_WALL_S:
            options = options[is_open]
            decision, began_s = _decision(tree, trip, options), perf_counter()
            choice, fault = self._rule.ask(decision)
            if fault:
                self._lost_s += perf_counter() - began_s
                tree.rule_fault = fault
            elif choice:
                task, vehicle = decision.tasks.index(choice[0]), choice[1].id
                routed = tree.route_with(
                    options[task : task + 1], tree.work.vehicles.index(vehicle)
                )
                if routed is not None:
                    return routed
        return take_best(tree, trip, first_come)


def _decision(tree: Tree, trip: int, options: Table) -> Decision:
    """Nothing in it refers to the kernel's tables, since a late rule may still be reading it."""
    work, schedule, now_ms = tree.work, tree.schedule, tree.work.board.now_ms
    tasks, drives_ms = [], {}
    for kind in options["kind"].tolist():
        job = work.job(schedule.kinds["next_job"][kind])
        ready_ms = max(job.ready_ms, int(schedule.lines["next_ms"][schedule.kinds["line"][kind]]))
        ready_s = max(ready_ms - now_ms, 0) / 1000
        tasks.append(DueTask(job.task, job.row, job.pickup.node, job.drop.node, ready_s))
        drives_ms[job.task] = tree.drives_ms(trip, kind)
    able = np.flatnonzero(np.minimum.reduce(list(drives_ms.values())) < NEVER).tolist()
    nodes, frees_ms = (schedule.vehicles[field].tolist() for field in ("node", "free_ms"))
    node_ids = work.board.network.node_ids
    numbers = {work.vehicles[number]: number for number in able}
    vehicles = [
        FreeVehicle(id, node_ids[nodes[number]], max(frees_ms[number] - now_ms, 0) / 1000)
        for id, number in numbers.items()
    ]

    @cache
    def drives_s(task: str) -> list[float]:
        return [ms / 1000 if ms < NEVER else inf for ms in drives_ms[task].tolist()]

    return Decision(tuple(tasks), tuple(vehicles), lambda v, t: drives_s(t.id)[numbers[v.id]])
