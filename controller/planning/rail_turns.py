"""Quay cranes that share a rail and work in fixed orders: which of them may work where.

A crane that is pushed aside loses its main trolley's cycle, so cranes take turns by *runs*, not by
boxes. A run is the tasks that follow each other at one stand. Runs that are granted never need the
same track, and the first one asked for is always granted, so cranes cannot wait for each other in
a circle.
"""

from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from controller.planning.problem import Job
from twin.names import CraneId
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.station import Station


class Work(NamedTuple):
    """A task in a crane's order."""

    position_m: float
    is_ready: bool = True
    is_begun: bool = False
    """It has a vehicle, or is in the air."""


class Turn(NamedTuple):
    tasks: int
    """How many, from the head of its order, the crane may work."""
    blocker: CraneId | None = None
    """The crane that keeps it from the next."""


def ordering_crane(terminal: Terminal, job: Job) -> CraneId | None:
    """The quay crane in whose fixed order a job stands, if it does."""
    for at in (job.drop, job.pickup):
        if (rail := terminal.rails[at.rail]).trolley:
            return at.crane or rail.cranes[0]
    return None


def quay_end(terminal: Terminal, job: Job) -> Station:
    """Where that crane lifts it. For any other job, its pickup."""
    return job.drop if terminal.rails[job.drop.rail].trolley else job.pickup


def take_turns(
    rail: Rail,
    orders: Mapping[CraneId, Sequence[Work]],
    places_m: Mapping[CraneId, float],
) -> dict[CraneId, Turn]:
    """A crane that has a place but no order is out of action, and bars the rail there.

    Work that is begun, or leads to such, comes first, then work that is ready, then what its crane
    reaches soonest.
    """

    def request(crane: CraneId, first: int) -> tuple[bool, bool, int, float, CraneId]:
        work, *later = orders[crane][first:]
        is_begun = work.is_begun or (work.is_ready and any(each.is_begun for each in later))
        way_m = abs(work.position_m - places_m[crane])
        return not is_begun, not work.is_ready, first, way_m, crane

    taken = [(crane, places_m[crane]) for crane in rail.cranes if crane not in orders]
    turns = {crane: Turn(len(order)) for crane, order in orders.items()}
    requests = [request(crane, 0) for crane, order in orders.items() if order]
    heapify(requests)
    while requests:
        _, _, first, _, crane = heappop(requests)
        order, at_m = orders[crane], orders[crane][first].position_m
        in_the_way = (
            other
            for other, other_m in taken
            if other != crane and rail.overlap_m(crane, at_m, other, other_m) > 0
        )
        if blocker := next(in_the_way, None):
            turns[crane] = Turn(first, blocker)
            continue
        taken.append((crane, at_m))
        elsewhere = (i for i in range(first, len(order)) if order[i].position_m != at_m)
        if following := next(elsewhere, None):
            heappush(requests, request(crane, following))
    return turns
