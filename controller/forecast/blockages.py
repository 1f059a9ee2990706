"""The jobs that a vehicle out of action keeps from being done: nobody can say when they will be.

The model itself expects such a vehicle back, which will do for the work that can go round it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from math import inf, isnan
from typing import TypeAlias

import networkx as nx

from controller.forecast.jobs import Jobs
from controller.forecast.sampling import Ends
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import Situation
from twin.names import NodeId, TaskId
from twin.obstacles import Obstacles
from twin.work.block_choice import allowed_bays

_Nodes: TypeAlias = tuple[NodeId, ...]


def strike_out(site: SiteTables, situation: Situation, jobs: Jobs, ends: Ends) -> dict[int, str]:
    """Takes their ends away, and gives the reason for each."""
    if not situation.stopped_vehicles:
        return {}
    reasons = _with_followers(site, jobs, _blocked(site, situation, jobs))
    ends.task_ms[:, list(reasons)] = inf
    is_lifted = site.places["is_quay"][jobs.table["origin"]] * (jobs.table["pickup_end_ms"] < inf)
    ends.quay_ms[:, [number for number in reasons if not is_lifted[number]]] = inf
    return reasons


def _blocked(site: SiteTables, situation: Situation, jobs: Jobs) -> dict[int, str]:
    roads, reasons = _OpenRoads(site, situation), {}
    obstacle_on = cache(roads.obstacle)
    carriers = {each.open.task.task: each.vehicle for each in situation.started}
    rows = jobs.table[["origin", "target", "pickup_end_ms", "drop_end_ms"]].tolist()
    for number, (origin, target, pickup_end_ms, drop_end_ms) in enumerate(rows):
        task = jobs.tasks[number].task
        carrier = None if isnan(pickup_end_ms) else carriers[task.task]
        if not isnan(drop_end_ms) or (origin == target and not carrier):
            continue
        if carrier in situation.stopped_vehicles:
            reasons[number] = f"task {task.task} is on {carrier}, which cannot go on"
            continue
        drop = site.lanes[target]
        if task.other_blocks and jobs.are_waiting[number]:
            others = (site.bays[place] for place in allowed_bays(site.terminal, task).items())
            drop += tuple(node for place in others for node in site.lanes[place])
        if carrier and (vehicle := situation.vehicles.get(carrier)):
            obstacle = obstacle_on((vehicle.node,), drop)
        else:
            obstacle = obstacle_on(roads.fleet, site.lanes[origin], drop)
        if obstacle:
            reasons[number] = f"task {task.task} is cut off by {obstacle}"
    return reasons


def _with_followers(site: SiteTables, jobs: Jobs, reasons: dict[int, str]) -> dict[int, str]:
    """Those behind them in a fixed order, and those that are to move the same box later."""
    firsts: dict[TaskId, int] = {jobs.tasks[number].task.task: number for number in jobs.going_back}
    ids = enumerate(open.task.task for open in jobs.tasks)
    pairs = [(firsts[task], job) for job, task in ids if task in firsts]
    afters = enumerate(jobs.table["after"].tolist())
    pairs += [(first, job) for job, first in afters if first >= 0 and jobs.are_waiting[job]]
    for name, line in jobs.lines.items():
        if name in site.cranes and site.terminal.figures[name].trolley:
            pairs += pairwise(line)
    known = None
    while known != len(reasons):
        known = len(reasons)
        for first, follower in pairs:
            if first in reasons:
                reasons.setdefault(follower, reasons[first])
    return reasons


class _OpenRoads:
    def __init__(self, site: SiteTables, situation: Situation) -> None:
        terminal, blocked, closed = site.terminal, situation.blocked_nodes, situation.closed_links
        graph: nx.DiGraph[NodeId] = nx.DiGraph()
        graph.add_nodes_from(terminal.roads.nodes)
        links = terminal.roads.links
        graph.add_edges_from(link for link in links if not (link in closed or link[1] in blocked))
        self._parts = nx.condensation(graph)
        self._part_of: dict[NodeId, int] = self._parts.graph["mapping"]
        self._obstacles = Obstacles(terminal, blocked, closed, lambda link: (), blocked.get)
        self._slots = tuple(slot for slot in terminal.slots if slot not in blocked)
        vehicles = situation.vehicles.items()
        able = (v.node for n, v in vehicles if not (v.withdrawn or n in situation.stopped_vehicles))
        self.fleet = tuple({self._part_of[node]: node for node in able}.values()) or self._slots
        """Where the vehicles that can work are: one node for those that can reach each other."""
        self._beyond: dict[int, set[int]] = {}
        self._named: dict[_Nodes, str] = {}

    def obstacle(self, starts: _Nodes, *stops: _Nodes) -> str | None:
        """On the way by these stops to a slot."""
        for lanes in stops:
            if not (reached := self._reached(starts, lanes)):
                return self._name(lanes, starts, lanes)
            if not (starts := tuple(n for n in reached if self._reached([n], self._slots))):
                return self._name(lanes, reached, self._slots)
        return None

    def _reached(self, starts: Iterable[NodeId], ends: _Nodes) -> _Nodes:
        parts = {self._part_of[node] for node in starts}
        for part in parts - self._beyond.keys():
            self._beyond[part] = {part, *nx.descendants(self._parts, part)}
        return tuple(n for n in ends if any(self._part_of[n] in self._beyond[p] for p in parts))

    def _name(self, stop: _Nodes, starts: Sequence[NodeId], ends: _Nodes) -> str:
        """This searches the roads, so it is done once for each stop."""
        if stop not in self._named:
            wait = self._obstacles.first_on("", (starts[:1], ends), frozenset()) if starts else None
            is_vehicle = wait and wait.cause == "vehicle"
            self._named[stop] = (wait and is_vehicle and wait.blocker) or "closed links"
        return self._named[stop]
