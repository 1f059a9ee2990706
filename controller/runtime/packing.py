"""Snapshots and proposals between two processes, less what the other one has already.

Most of a snapshot is what is left of the last proposal's routes, and the same jobs as before.
"""

from dataclasses import fields, replace
from typing import Any, NamedTuple

from controller.passing_order import PassingOrder
from controller.planning.problem import Job
from controller.planning.replan.snapshot import Proposal, Snapshot
from twin.names import TaskId, VehicleId
from twin.routes import Route
from twin.site.terminal import Terminal


class PackedSnapshot(NamedTuple):
    rest: Snapshot
    visits_left: dict[VehicleId, int]
    """Of each route that is the end of the one last proposed."""
    backlog: list[Job | TaskId] | None


class Packing:
    """Each process has one. The two agree as long as every snapshot gets its proposal."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._routes: dict[VehicleId, Route] = {}
        self._jobs: dict[TaskId, Job] = {}

    def pack_snapshot(self, snapshot: Snapshot) -> PackedSnapshot:
        vehicles, visits_left = dict(snapshot.vehicles), {}
        for name, vehicle in snapshot.vehicles.items():
            if (left := len(vehicle.route)) and self._routes.get(name, ())[-left:] == vehicle.route:
                vehicles[name], visits_left[name] = vehicle._replace(route=()), left
        backlog = None
        if snapshot.backlog is not None:
            known, self._jobs = self._jobs, {job.task: job for job in snapshot.backlog}
            backlog = [job.task if known.get(job.task) is job else job for job in snapshot.backlog]
        rest = replace(snapshot, vehicles=vehicles, backlog=None)
        return PackedSnapshot(rest, visits_left, backlog)

    def unpack_snapshot(self, packed: PackedSnapshot) -> Snapshot:
        vehicles, backlog = dict(packed.rest.vehicles), None
        for name, left in packed.visits_left.items():
            vehicles[name] = vehicles[name]._replace(route=self._routes[name][-left:])
        if packed.backlog is not None:
            backlog = [job if isinstance(job, Job) else self._jobs[job] for job in packed.backlog]
            self._jobs = {job.task: job for job in backlog}
        return replace(packed.rest, vehicles=vehicles, backlog=backlog)

    def pack_proposal(self, proposal: Proposal) -> dict[str, Any]:
        self._routes = proposal.routes
        packed = {field.name: getattr(proposal, field.name) for field in fields(proposal)}
        return packed | {"snapshot": None, "passing_order": proposal.passing_order.queues}

    def unpack_proposal(self, packed: dict[str, Any], snapshot: Snapshot) -> Proposal:
        self._routes = dict(packed["routes"])
        order = PassingOrder(self._terminal, packed["passing_order"])
        packed.update(snapshot=snapshot, passing_order=order)
        return Proposal(**packed)
