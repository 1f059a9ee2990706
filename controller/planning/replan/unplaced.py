"""Why work that is ready gets no plan, so that an alarm can name the true cause."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import takewhile

from controller.planning.problem import Job
from controller.planning.rail_turns import ordering_crane
from controller.planning.replan.draft import Draft
from controller.planning.replan.rack_turns import RackTurns
from controller.planning.replan.snapshot import Unplaced
from twin.names import CraneId, TaskId, VehicleId
from twin.site.terminal import Station

_ITS_TURN = Unplaced("its_turn", None, "it has a later place in the cranes' schedule")


def waiting_their_turn(
    draft: Draft, jobs: Sequence[Job], stuck: Collection[TaskId]
) -> dict[TaskId, Unplaced]:
    """The boxes that stay on their vehicles for now, where nothing holds up their fixed order."""
    on_board = set(map(draft.box_left_on, draft.routes))
    held_up = {ordering_crane(draft.terminal, job) for job in jobs if job.task in stuck} - {None}
    return {
        job.task: _ITS_TURN
        for job in jobs
        if job.task in on_board and job.task not in stuck
        if not draft.terminal.rails[job.drop.rail].trolley
        or ordering_crane(draft.terminal, job) not in held_up
    }


def explain(
    draft: Draft, jobs: Iterable[Job], vehicles: Collection[VehicleId], *, found_no_route: bool
) -> dict[TaskId, Unplaced]:
    """`jobs` are those left open, and `vehicles` those that could be given one.

    A job that only waits for its turn or its time is not in the answer.
    """
    board, snapshot = draft.board, draft.snapshot
    ends = {name: draft.routes[name][-1].node for name in vehicles}
    empty = {node for name, node in ends.items() if not draft.box_left_on(name)}

    has_crane = cache(board.has_crane)
    turns = RackTurns(draft.terminal, snapshot, draft.routes, draft.trucks)
    turns.follow_all()
    full = turns.taken()

    @cache
    def can_reach(goal: Station, carrier: VehicleId | None) -> bool:
        return any(board.has_road(start, goal) for start in ([ends[carrier]] if carrier else empty))

    def open_legs(name: VehicleId, first: Station, drop: Station) -> int:
        """How far it could get: to its first stop, to the drop, and on to a slot."""
        without, loaded = (board.drivings.row(name, loaded=load) for load in (False, True))
        legs = (
            board.has_road(ends[name], first, loaded if draft.box_left_on(name) else without),
            board.has_road(first, drop, loaded),
            board.has_road(drop, None, without),
        )
        return len(list(takewhile(bool, legs)))

    def barred(first: Station, drop: Station, carrier: VehicleId | None) -> Unplaced | None:
        able = [carrier] if carrier else [name for name in ends if not draft.box_left_on(name)]
        ways = (
            f"to node {first.node}",
            f"from node {first.node} to node {drop.node} with a load",
            f"from node {drop.node} to a slot",
        )
        if (legs := max(open_legs(name, first, drop) for name in able)) == len(ways):
            return None
        who = carrier or "the vehicles that can take work"
        message = f"every open road {ways[legs]} is barred to {who}"
        return Unplaced("no_road", (drop if legs else first).node, message)

    has_bars = any(driving.barred for driving in draft.terminal.drivings)

    @cache
    def cause(pickup: Station, drop: Station, carrier: VehicleId | None) -> Unplaced | None:
        first = drop if carrier else pickup
        for station in (first, drop):
            if not has_crane(station):
                place = f"node {station.node}" if station.bay_m is None else "the box's bay"
                message = f"no crane of {station.rail} can get to {place}"
                return Unplaced("no_crane", station.node, message)
            if station.has_rack and full.issuperset(station.nodes):
                return Unplaced("no_rack", station.node, f"no rack of {station.rail} falls free")
        if not (carrier in ends if carrier else empty):
            return Unplaced("no_vehicle", None, "no vehicle can take work")
        if not can_reach(first, carrier):
            return Unplaced("no_road", first.node, f"no open road leads to node {first.node}")
        if not board.has_road(first, drop):
            message = f"no open road leads from node {first.node} to node {drop.node}"
            return Unplaced("no_road", drop.node, message)
        if not board.has_road(drop, None):
            message = f"no open road leads from node {drop.node} to a slot"
            return Unplaced("no_road", drop.node, message)
        if has_bars and (why := barred(first, drop, carrier)):
            return why
        if found_no_route:
            return Unplaced("no_route", first.node, "vehicles that stand still block every route")
        return None

    unplaced: dict[TaskId, Unplaced] = {}
    seen: set[CraneId] = set()
    for job in jobs:
        # In a fixed order, the boxes after the first wait for their turn.
        in_order = snapshot.sequences.keys() & [ordering_crane(draft.terminal, job)]
        is_ready = job.ready_ms <= snapshot.now_ms and seen.isdisjoint(in_order)
        seen |= in_order
        if is_ready and (why := cause(job.pickup, job.drop, job.vehicle)):
            unplaced[job.task] = why
    booked = {handover.task for handover in draft.trucks}
    for stop in snapshot.appointments:
        if stop.task not in booked and (why := cause(stop.station, stop.station, None)):
            unplaced[stop.task] = why
    return unplaced
