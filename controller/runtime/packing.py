"""Snapshots and proposals between two processes, less what the other one has already.

Most of a snapshot is what is left of the last proposal's routes, and the same jobs as before. A
route that a proposal changes mostly keeps its end or its start. What there is much of goes as
plain tuples, which are pickled several times faster than named ones.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial
from itertools import compress, count
from operator import attrgetter, is_not
from typing import Any, NamedTuple, TypeAlias

from controller.planning.problem import Job
from controller.planning.replan.snapshot import Proposal, Snapshot, VehicleOutlook
from controller.visit_tables import shared_end
from twin.names import CraneId, TaskId, VehicleId
from twin.routes import Route, Visit
from twin.site.driving import Pace

_Plain: TypeAlias = tuple[Any, ...]
_Edit: TypeAlias = tuple[int, list[_Plain], int]
"""How many first visits of a known route stay, the visits that follow, and how many last ones."""
_PackedJob: TypeAlias = Job | TaskId | _Plain
"""A new job, one that is as before, or the task and the `_TIMED` fields of one that is nearly."""

_TIMED = "ready_ms", "weight", "spare_ms"
"""They may change with the time alone."""
_TASK_AND_TIMES = attrgetter("task", *_TIMED)
_LASTING = attrgetter(*(name for name in Job._fields if name not in _TIMED))
_PACE = VehicleOutlook._fields.index("pace")
_new_visit = partial(tuple.__new__, Visit)


class PackedSnapshot(NamedTuple):
    rest: Snapshot
    vehicles: dict[VehicleId, _Plain]
    """Each route is an edit of the one last proposed."""
    under_way: list[_PackedJob]
    sequences: dict[CraneId, list[_PackedJob]]
    backlog: list[_PackedJob] | None


class _KnownJobs:
    """One part of a snapshot's jobs, as it was last sent."""

    def __init__(self) -> None:
        self._jobs: dict[TaskId, Job] = {}

    def pack(self, jobs: Iterable[Job]) -> list[_PackedJob]:
        known, self._jobs = self._jobs, {job.task: job for job in jobs}
        return [
            task if known.get(task) is job else _changes(known.get(task), job)
            for task, job in self._jobs.items()
        ]

    def unpack(self, packed: list[_PackedJob]) -> list[Job]:
        jobs = list(map(self._job, packed))
        self._jobs = {job.task: job for job in jobs}
        return jobs

    def _job(self, packed: _PackedJob) -> Job:
        if isinstance(packed, Job):
            return packed
        if isinstance(packed, str):
            return self._jobs[packed]
        return self._jobs[packed[0]]._replace(**dict(zip(_TIMED, packed[1:], strict=True)))


class Packing:
    """Each process has one. The two agree as long as every snapshot gets its proposal."""

    def __init__(self) -> None:
        self._routes: dict[VehicleId, Route] = {}
        self._under_way, self._backlog = _KnownJobs(), _KnownJobs()
        self._sequences: dict[CraneId, _KnownJobs] = defaultdict(_KnownJobs)

    def pack_snapshot(self, snapshot: Snapshot) -> PackedSnapshot:
        vehicles = {}
        for name, vehicle in snapshot.vehicles.items():
            own: list[Any] = list(vehicle)
            own[0], own[_PACE] = _edit(self._routes.get(name, ()), own[0]), tuple(own[_PACE])
            vehicles[name] = tuple(own)
        orders, backlog = snapshot.sequences.items(), snapshot.backlog
        bare = {crane: own._replace(jobs=[]) for crane, own in orders}
        return PackedSnapshot(
            replace(snapshot, vehicles={}, under_way={}, sequences=bare, backlog=None),
            vehicles,
            self._under_way.pack(snapshot.under_way.values()),
            {crane: self._sequences[crane].pack(own.jobs) for crane, own in orders},
            None if backlog is None else self._backlog.pack(backlog),
        )

    def unpack_snapshot(self, packed: PackedSnapshot) -> Snapshot:
        vehicles = {}
        for name, own in packed.vehicles.items():
            route, pace = _edited(self._routes.get(name, ()), own[0]), Pace(*own[_PACE])
            vehicles[name] = VehicleOutlook(*own)._replace(route=route, pace=pace)
        return replace(
            packed.rest,
            vehicles=vehicles,
            under_way={job.task: job for job in self._under_way.unpack(packed.under_way)},
            sequences={
                crane: own._replace(jobs=self._sequences[crane].unpack(packed.sequences[crane]))
                for crane, own in packed.rest.sequences.items()
            },
            backlog=None if packed.backlog is None else self._backlog.unpack(packed.backlog),
        )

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


def _changes(old: Job | None, new: Job) -> _PackedJob:
    return _TASK_AND_TIMES(new) if old and _LASTING(old) == _LASTING(new) else new


def _edit(old: Route, new: Route) -> _Edit:
    last = shared_end(old, new)
    if not (rest := new[: len(new) - last]):
        return 0, [], last
    first = next(compress(count(), map(is_not, old, rest)), min(len(old), len(rest)))
    return first, list(map(tuple, rest[first:])), last


def _edited(old: Route, edit: _Edit) -> Route:
    first, visits, last = edit
    return (*old[:first], *map(_new_visit, visits), *old[len(old) - last :])
