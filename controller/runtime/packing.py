"""Snapshots and proposals between two processes, less what the other one has already.

Most of a snapshot is what is left of the last proposal's routes, and the same jobs as before. Most
of a route that a proposal changes is the end of the snapshot's, or is its start.
"""

from dataclasses import fields, replace
from functools import partial
from itertools import compress, count
from operator import is_not
from typing import Any, NamedTuple, TypeAlias

from controller.planning.problem import Job
from controller.planning.replan.snapshot import Proposal, Snapshot
from controller.visit_tables import shared_end
from twin.names import TaskId, VehicleId
from twin.routes import Route, Visit

_Edit: TypeAlias = tuple[int, list[tuple[Any, ...]], int]
"""How many first visits of a known route stay, the visits that follow, and how many last ones."""
_new_visit = partial(tuple.__new__, Visit)


class PackedSnapshot(NamedTuple):
    rest: Snapshot
    routes: dict[VehicleId, _Edit]
    """From those last proposed."""
    backlog: list[Job | TaskId] | None


class Packing:
    """Each process has one. The two agree as long as every snapshot gets its proposal."""

    def __init__(self) -> None:
        self._routes: dict[VehicleId, Route] = {}
        self._jobs: dict[TaskId, Job] = {}

    def pack_snapshot(self, snapshot: Snapshot) -> PackedSnapshot:
        vehicles, routes = {}, {}
        for name, vehicle in snapshot.vehicles.items():
            vehicles[name] = vehicle._replace(route=())
            routes[name] = _edit(self._routes.get(name, ()), vehicle.route)
        backlog = None
        if snapshot.backlog is not None:
            known, self._jobs = self._jobs, {job.task: job for job in snapshot.backlog}
            backlog = [job.task if known.get(job.task) is job else job for job in snapshot.backlog]
        return PackedSnapshot(replace(snapshot, vehicles=vehicles, backlog=None), routes, backlog)

    def unpack_snapshot(self, packed: PackedSnapshot) -> Snapshot:
        vehicles = {
            name: vehicle._replace(route=_edited(self._routes.get(name, ()), packed.routes[name]))
            for name, vehicle in packed.rest.vehicles.items()
        }
        backlog = None
        if packed.backlog is not None:
            backlog = [job if isinstance(job, Job) else self._jobs[job] for job in packed.backlog]
            self._jobs = {job.task: job for job in backlog}
        return replace(packed.rest, vehicles=vehicles, backlog=backlog)

    def pack_proposal(self, proposal: Proposal) -> dict[str, Any]:
        self._routes, known = proposal.routes, proposal.snapshot.vehicles
        changed = {name: _edit(known[name].route, new) for name, new in proposal.changed.items()}
        packed = {field.name: getattr(proposal, field.name) for field in fields(proposal)}
        return packed | {"snapshot": None, "changed": changed}

    def unpack_proposal(self, packed: dict[str, Any], snapshot: Snapshot) -> Proposal:
        known, edits = snapshot.vehicles, packed["changed"]
        changed = {name: _edited(known[name].route, edit) for name, edit in edits.items()}
        packed.update(snapshot=snapshot, changed=changed)
        proposal = Proposal(**packed)
        self._routes = proposal.routes
        return proposal


def _edit(old: Route, new: Route) -> _Edit:
    """New visits go as plain tuples, which are pickled several times faster."""
    last = shared_end(old, new)
    rest = new[: len(new) - last]
    first = next(compress(count(), map(is_not, old, rest)), min(len(old), len(rest)))
    return first, list(map(tuple, rest[first:])), last


def _edited(old: Route, edit: _Edit) -> Route:
    first, visits, last = edit
    return (*old[:first], *map(_new_visit, visits), *old[len(old) - last :])
