"""A new plan is checked before it is adopted, by code that shares nothing with the kernel.

Times that rise along every route, and never overlap on a node or a rail, prove that the order they
imply has no cycle.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from operator import attrgetter

from controller.planning.problem import cycle_of, paced_rails
from controller.planning.racks import uses_of
from controller.planning.replan import sequences
from controller.planning.replan.road_audit import RoadAudit
from controller.planning.replan.snapshot import Snapshot
from controller.visit_tables import VisitTables
from twin.names import RailId, VehicleId
from twin.routes import Handover, Route
from twin.site.rail import Cycle, Rail
from twin.site.terminal import Terminal
from twin.time import FOREVER


class UnsoundPlan(AssertionError):
    """Our bug. The plan is dropped, and traffic goes on with the last one."""


def audit(
    terminal: Terminal,
    snapshot: Snapshot,
    routes: Mapping[VehicleId, Route],
    trucks: list[Handover],
    tables: VisitTables | None = None,
) -> None:
    """`routes` are those of the vehicles that are not pinned. No verdict is kept from before."""
    tables = tables or VisitTables(terminal)
    table = tables.of(routes)
    lifts: dict[RailId, list[Handover]] = defaultdict(list)
    for handover in chain(trucks, *table.handovers.values()):
        if lift := handover.by_crane:
            lifts[lift.station.rail].append(lift)
    rails = paced_rails(terminal, snapshot.cranes)
    for fault in chain(
        RoadAudit(terminal, snapshot, tables, table).faults(),
        *(_crane_faults(rails[rail], snapshot, own) for rail, own in lifts.items()),
        _sequence_faults(snapshot, routes),
        _rack_faults(terminal, snapshot, routes, trucks),
    ):
        raise UnsoundPlan(fault)


def _crane_faults(rail: Rail, snapshot: Snapshot, lifts: list[Handover]) -> Iterator[str]:
    """Each lift against the ends of the rail, the cranes as they stand now, and earlier lifts."""
    standing = [(snapshot.cranes[name], snapshot.cranes[name].cycle(name)) for name in rail.cranes]
    earlier: list[tuple[Handover, Cycle]] = []
    for lift in sorted(lifts, key=attrgetter("start_ms")):
        crane, at = lift.crane, lift.station
        may_lift = crane in rail.cranes and at.crane in (None, crane)
        if not (may_lift and all(rail.reaches(crane, end_m) for end_m in set(at.stretch_m))):
            yield f"{crane} cannot reach the lift of {lift.task}"
            continue
        cycle = cycle_of(rail, lift, snapshot.cranes)
        for other, its in standing:
            changeover_ms = rail.changeover_ms(its, cycle)
            if changeover_ms is None:
                continue
            if not other.available:
                yield f"the lift of {lift.task} needs {its.crane} to move, which is out of action"
            elif lift.start_ms < other.free_ms + changeover_ms:
                yield f"the lift of {lift.task} would start before {its.crane} can be in place"
        for one, its in earlier:
            changeover_ms = rail.changeover_ms(its, cycle)
            if changeover_ms is not None and lift.start_ms < one.end_ms + changeover_ms:
                yield f"the lift of {lift.task} would follow that of {one.task} too soon"
        earlier.append((lift, cycle))


def _sequence_faults(snapshot: Snapshot, routes: Mapping[VehicleId, Route]) -> Iterator[str]:
    booked = sequences.booked(snapshot, routes)
    for name in sequences.out_of_turn(snapshot, booked).values():
        yield f"{name} would come for a box whose turn never comes"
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
