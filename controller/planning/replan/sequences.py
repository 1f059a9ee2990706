"""Quay cranes that work in a fixed order: how far a plan follows it, and at what pace it can."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.planning.problem import Job
from controller.planning.replan.draft import handovers_in
from controller.planning.replan.snapshot import Snapshot
from twin.names import CraneId, TaskId, VehicleId
from twin.routes import Handover, Route
from twin.site.trolley import TrolleyState

Booked = dict[TaskId, tuple[Handover, VehicleId]]


class Progress(NamedTuple):
    earliest_ms: dict[TaskId, int]
    """For each box that is planned in order: when those before it would let it be handed over."""
    trolleys: dict[CraneId, TrolleyState]
    """After those boxes."""
    open_jobs: dict[CraneId, list[Job]]
    """The ones that come next."""


def booked(snapshot: Snapshot, routes: Mapping[VehicleId, Route]) -> Booked:
    if not snapshot.sequences:
        return {}
    return {
        handover.task: (handover, name)
        for name, route in routes.items()
        for handover in handovers_in(route)
        if handover.crane in snapshot.sequences
    }


def out_of_turn(snapshot: Snapshot, planned: Booked) -> dict[TaskId, VehicleId]:
    """The boxes that are planned, but come after one that is not."""
    left = dict(planned)
    for sequence in snapshot.sequences.values():
        for job in sequence.jobs:
            if left.pop(job.task, None) is None:
                break
    return {task: vehicle for task, (_, vehicle) in left.items()}


def progress(snapshot: Snapshot, routes: Mapping[VehicleId, Route]) -> Progress:
    planned, result = booked(snapshot, routes), Progress({}, {}, {})
    for crane, (figures, state, jobs) in snapshot.sequences.items():
        trolley = figures.trolley
        assert trolley is not None
        count, free_ms = 0, 0
        while count < len(jobs) and jobs[count].task in planned:
            job = jobs[count]
            handover, _ = planned[job.task]
            state = figures.moved_to(state, handover.station.position_m)
            ready_ms = trolley.earliest_ms(state, handover.lift, job.ready_ms, job.ship_bay)
            result.earliest_ms[job.task] = max(ready_ms, free_ms)
            state = trolley.after(
                state, handover.lift, job.ready_ms, handover.start_ms, handover.end_ms, job.ship_bay
            )
            count, free_ms = count + 1, handover.end_ms
        result.trolleys[crane], result.open_jobs[crane] = state, jobs[count:]
    return result
