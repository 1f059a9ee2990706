"""A new plan is checked before it is adopted, by code that shares nothing with the kernel.

Times that rise along every route, and never overlap on a node or a rail, are a witness that the
order they imply has no cycle.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, combinations, pairwise

from controller.planning.replan import sequences
from controller.planning.replan.draft import handovers_in
from controller.planning.replan.snapshot import Snapshot
from twin.names import NodeId, RailId, VehicleId
from twin.routes import Handover, Route, node_holds
from twin.terminal import Ground, Terminal
from twin.time import FOREVER


class UnsoundPlan(AssertionError):
    """Our bug. The plan is dropped, and traffic goes on with the last one."""


def audit(
    terminal: Terminal,
    snapshot: Snapshot,
    routes: Mapping[VehicleId, Route],
    trucks: list[Handover],
) -> None:
    lifts = [*trucks, *(handover for route in routes.values() for handover in handovers_in(route))]
    for fault in chain(
        _route_faults(terminal, routes),
        _ground_faults(terminal, routes),
        _rail_faults(terminal, lifts),
        _sequence_faults(snapshot, routes),
    ):
        raise UnsoundPlan(fault)


def _route_faults(terminal: Terminal, routes: Mapping[VehicleId, Route]) -> Iterator[str]:
    links = terminal.roads.links
    for name, route in routes.items():
        for here, there in pairwise(route):
            if (here.node, there.node) not in links:
                yield f"{name} would drive from {here.node} to {there.node}, which is no link"
            if not here.arrive_ms <= here.depart_ms < there.arrive_ms < FOREVER:
                yield f"the times of {name} do not rise at node {here.node}"
        for visit in route:
            for handover in visit.handovers:
                stays = visit.arrive_ms <= handover.start_ms < handover.end_ms <= visit.depart_ms
                if not stays or handover.station.node != visit.node:
                    yield f"{name} would not stand still for the {handover.lift} of {handover.task}"


def _ground_faults(terminal: Terminal, routes: Mapping[VehicleId, Route]) -> Iterator[str]:
    holds: dict[Ground, list[tuple[int, int, VehicleId, NodeId]]] = defaultdict(list)
    for name, route in routes.items():
        for node, from_ms, until_ms in node_holds(route):
            for ground in terminal.ground[node]:
                holds[ground].append((from_ms, until_ms, name, node))
    for windows in holds.values():
        for (_, until_ms, first, node), (from_ms, _, second, _) in pairwise(sorted(windows)):
            if from_ms < until_ms and first != second:
                yield f"{first} and {second} would meet at node {node}"


def _sequence_faults(snapshot: Snapshot, routes: Mapping[VehicleId, Route]) -> Iterator[str]:
    for name in sequences.out_of_turn(snapshot, routes):
        yield f"{name} would come for a box whose turn never comes"
    booked = sequences.booked(snapshot, routes)
    for rail, sequence in snapshot.sequences.items():
        starts_ms = [booked[job.task][0].start_ms for job in sequence.jobs if job.task in booked]
        if starts_ms != sorted(starts_ms):
            yield f"{rail} would get its boxes out of order"


def _rail_faults(terminal: Terminal, all_lifts: list[Handover]) -> Iterator[str]:
    lifts: dict[RailId, list[Handover]] = defaultdict(list)
    for handover in all_lifts:
        lifts[handover.station.rail].append(handover)
    for rail, handovers in lifts.items():
        changeover_ms = terminal.rails[rail].changeover_ms
        for one, other in combinations(handovers, 2):
            if one.start_ms < other.end_ms and other.start_ms < one.end_ms:
                places = one.crane, one.station.position_m, other.crane, other.station.position_m
                if changeover_ms(*places) is not None:
                    yield f"the lifts of {one.task} and {other.task} would share the rail of {rail}"
