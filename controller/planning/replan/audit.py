"""A new plan is checked before it is adopted, by code that shares nothing with the kernel.

Times that rise along every route, and never overlap on a node or a rail, prove that the order they
imply has no cycle.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, combinations, pairwise
from operator import attrgetter

import numpy as np

from controller.planning.problem import cycle_of, paced_rails
from controller.planning.racks import uses_of
from controller.planning.replan import sequences
from controller.planning.replan.draft import handovers_in
from controller.planning.replan.snapshot import Snapshot
from twin.names import RailId, VehicleId
from twin.routes import Handover, Lift, Route
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.time import FOREVER


class UnsoundPlan(AssertionError):
    """Our bug. The plan is dropped, and traffic goes on with the last one."""


def audit(
    terminal: Terminal,
    snapshot: Snapshot,
    routes: Mapping[VehicleId, Route],
    trucks: list[Handover],
) -> None:
    """`routes` are those of the vehicles that are not pinned."""
    lifts: dict[RailId, list[Handover]] = defaultdict(list)
    for handover in chain(trucks, *map(handovers_in, routes.values())):
        if lift := handover.by_crane:
            lifts[lift.station.rail].append(lift)
    rails = paced_rails(terminal, snapshot.cranes)
    for fault in chain(
        _route_faults(terminal, snapshot, routes),
        _barrier_faults(terminal, snapshot, routes),
        _access_faults(terminal, snapshot, routes),
        _ground_faults(terminal, snapshot, routes),
        *(_crane_faults(rails[rail], snapshot, own) for rail, own in lifts.items()),
        *(_changeover_faults(rails[rail], snapshot, own) for rail, own in lifts.items()),
        _sequence_faults(snapshot, routes),
        _rack_faults(terminal, snapshot, routes, trucks),
    ):
        raise UnsoundPlan(fault)


def _route_faults(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
) -> Iterator[str]:
    links = terminal.roads.links
    for name, route in routes.items():
        vehicle = snapshot.vehicles[name]
        released = [visit.node for visit in vehicle.route[: vehicle.released]]
        if [visit.node for visit in route[: vehicle.released]] != released:
            yield f"{name} would not drive what it was released"
        if route[-1].depart_ms < FOREVER:
            yield f"the route of {name} ends at node {route[-1].node}, where it may not stay"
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
                at, lane = handover.station, terminal.stations.get(visit.node)
                if lane is None or (lane.rail, lane.position_m) != (at.rail, at.position_m):
                    yield f"{handover.crane} does not serve node {visit.node} from there"


def _barrier_faults(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
) -> Iterator[str]:
    """What is released is final, so only the rest of a route can keep clear of a barrier."""
    pinned_at = {
        node: name
        for name, vehicle in snapshot.vehicles.items()
        if vehicle.pinned
        for visit in vehicle.route[: vehicle.released]
        for node in (visit.node, *terminal.neighbours[visit.node])
    }
    if not (snapshot.closed_links or snapshot.obstacles or pinned_at):
        return
    for name, route in routes.items():
        for here, there in pairwise(route[max(snapshot.vehicles[name].released - 1, 0) :]):
            if (here.node, there.node) in snapshot.closed_links:
                yield f"{name} would drive over the closed link {here.node}>{there.node}"
            if there.node in snapshot.obstacles:
                yield f"{name} would drive into the obstacle at node {there.node}"
            if other := pinned_at.get(there.node):
                yield f"{name} would meet {other}, which cannot move, at node {there.node}"


def _access_faults(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
) -> Iterator[str]:
    if not any(driving.barred for driving in terminal.drivings):
        return
    for name, route in routes.items():
        vehicle = snapshot.vehicles[name]
        loaded = vehicle.load is not None
        for number, (here, there) in enumerate(pairwise(route), start=1):
            loaded = here.handovers[-1].lift is Lift.PICKUP if here.handovers else loaded
            barred = terminal.driving(name, loaded=loaded).barred
            if number >= vehicle.released and (here.node, there.node) in barred:
                yield f"{name} would drive over {here.node}>{there.node}, which is barred to it"


def _ground_faults(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
) -> Iterator[str]:
    visits = list(chain.from_iterable(routes.values()))
    arrive_ms, depart_ms = (
        np.fromiter(map(attrgetter(time), visits), np.int64) for time in ("arrive_ms", "depart_ms")
    )
    from_ms, until_ms, owners = np.roll(depart_ms, 1), np.roll(arrive_ms, -1), arrive_ms * 0
    first = 0
    for number, (name, route) in enumerate(routes.items()):
        end = first + len(route)
        owners[first:end], from_ms[first], until_ms[end - 1] = number, arrive_ms[first], FOREVER
        # Nobody can pass a released node first, however late its vehicle will be there.
        from_ms[first:end][: snapshot.vehicles[name].released] = -FOREVER
        first = end
    taken = list(map(terminal.ground_numbers.__getitem__, map(attrgetter("node"), visits)))
    grounds = np.fromiter(chain.from_iterable(taken), np.int64)
    holds = np.repeat(np.arange(len(visits)), np.fromiter(map(len, taken), np.int64))
    order = np.lexsort((until_ms[holds], from_ms[holds], grounds))
    one, then = holds[order[:-1]], holds[order[1:]]
    meet = (np.diff(grounds[order]) == 0) & (from_ms[then] < until_ms[one])
    names = list(routes)
    for i in np.flatnonzero(meet & (owners[one] != owners[then])):
        pair = f"{names[owners[one[i]]]} and {names[owners[then[i]]]}"
        yield f"{pair} would meet at node {visits[one[i]].node}"


def _crane_faults(rail: Rail, snapshot: Snapshot, lifts: list[Handover]) -> Iterator[str]:
    """Each lift against the ends of the rail, and against the cranes as they stand now."""
    for lift in lifts:
        crane, at = lift.crane, lift.station
        may_lift = crane in rail.cranes and at.crane in (None, crane)
        if not (may_lift and all(rail.reaches(crane, end_m) for end_m in at.stretch_m)):
            yield f"{crane} cannot reach the lift of {lift.task}"
            continue
        cycle = cycle_of(rail, lift, snapshot.cranes)
        for name in rail.cranes:
            other = snapshot.cranes[name]
            changeover_ms = rail.changeover_ms(other.cycle(name), cycle)
            if changeover_ms is None:
                continue
            if not other.available:
                yield f"the lift of {lift.task} needs {name} to move, which is out of action"
            elif lift.start_ms < other.free_ms + changeover_ms:
                yield f"the lift of {lift.task} would start before {name} can be in place"


def _changeover_faults(rail: Rail, snapshot: Snapshot, lifts: list[Handover]) -> Iterator[str]:
    cycles = [(lift, cycle_of(rail, lift, snapshot.cranes)) for lift in lifts]
    cycles.sort(key=lambda each: each[0].start_ms)
    for (one, first), (then, second) in combinations(cycles, 2):
        changeover_ms = rail.changeover_ms(first, second)
        if changeover_ms is not None and then.start_ms < one.end_ms + changeover_ms:
            yield f"the lift of {then.task} would follow that of {one.task} too soon"


def _sequence_faults(snapshot: Snapshot, routes: Mapping[VehicleId, Route]) -> Iterator[str]:
    for name in sequences.out_of_turn(snapshot, routes).values():
        yield f"{name} would come for a box whose turn never comes"
    booked = sequences.booked(snapshot, routes)
    for crane, sequence in snapshot.sequences.items():
        starts_ms = [booked[job.task][0].start_ms for job in sequence.jobs if job.task in booked]
        if starts_ms != sorted(starts_ms):
            yield f"{crane} would get its boxes out of order"


def _rack_faults(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route], lifts: list[Handover]
) -> Iterator[str]:
    released = {name: vehicle.released for name, vehicle in snapshot.vehicles.items()}
    for node, uses in uses_of(terminal.racks, routes, released.__getitem__, lifts).items():
        box, free_ms = snapshot.racks.get(node, (None, -FOREVER))
        for use in uses:
            who = use.vehicle if use.visit is not None else "a crane"
            if not use.finds(box):
                yield f"{who} would come to rack {node} while it holds {box or 'nothing'}"
            if -FOREVER < use.from_ms < free_ms:
                yield f"{who} would come to rack {node} before it is free"
            box = use.leaves(box)
        for one, then in pairwise(uses):
            is_one_stay = one.visit is not None and (one.vehicle, one.visit) == then[3:]
            if then.from_ms < one.until_ms and not is_one_stay:
                yield f"two machines would use rack {node} at once"
