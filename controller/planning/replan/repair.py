"""Mends a plan that reality has broken, and improves one that it has only bent.

What is released never overlaps. So any set of routes can be cut back to about there, and with each
of those vehicles standing for ever at its cut, the plan is valid again, if useless. From that state
vehicles get routes one by one: first to any slot, which clears the roads, then through their stops.
"""

from collections.abc import Collection, Mapping
from itertools import takewhile

from controller.planning.replan import gridlock, rack_turns, sequences
from controller.planning.replan.draft import Draft, handovers_in, last_final_visit
from controller.planning.replan.snapshot import Snapshot
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route
from twin.site.terminal import Terminal
from twin.time import FOREVER

WORTH_A_NEW_ROUTE_MS = 3_000
"""A smaller gain is not worth changing what vehicles and operators have been told."""
MOST_OVERTAKES = 25
"""In one replan, so that its cost does not grow with the square of the fleet."""


def cut_back(
    terminal: Terminal, snapshot: Snapshot, routes: dict[VehicleId, Route], lifts: list[Handover]
) -> dict[VehicleId, list[Handover]]:
    """Shorten, in place, the routes that cannot be completed. Returns what each of them lost.

    `lifts`, which are in no route, lose those that a vehicle would then stand under.
    """
    lost: dict[VehicleId, list[Handover]] = {}
    broken = [
        name for name, route in routes.items() if not _ends_well(route, terminal.resting_places)
    ]
    out_of_turn: dict[TaskId, VehicleId] = {}

    def can_stay(handover: Handover) -> bool:
        is_too_early = handover.task in out_of_turn and handover.crane in snapshot.sequences
        return handover.end_ms < FOREVER and not is_too_early

    while broken:
        standing: dict[NodeId, int] = {}
        for name in broken:
            route = routes[name]
            cut = last_final_visit(snapshot, name, route)
            kept = tuple(takewhile(can_stay, route[cut].handovers))
            lost[name] = handovers_in(route[cut:])[len(kept) :] + lost.get(name, [])
            end = route[cut]._replace(depart_ms=FOREVER, handovers=kept, not_before_ms=0)
            routes[name] = (*route[:cut], end)
            for node in (end.node, *terminal.neighbours[end.node]):
                standing[node] = min(end.arrive_ms, standing.get(node, FOREVER))
        # Whoever was to pass those places later, or bring a later box, is now stuck as well.
        out_of_turn = sequences.out_of_turn(snapshot, sequences.booked(snapshot, routes))
        too_early = set(out_of_turn.values())
        too_early.update(rack_turns.cut_back(terminal, snapshot, routes, lifts))
        broken = [
            name
            for name, route in routes.items()
            if name not in lost
            and (
                name in too_early or any(v.arrive_ms > standing.get(v.node, FOREVER) for v in route)
            )
        ]
        # One that was cut back in a lane of its crane may have kept a lift there.
        broken += [name for name in lost if not all(map(can_stay, routes[name][-1].handovers))]
    return lost


def rebuild(draft: Draft, lost: Mapping[VehicleId, list[Handover]]) -> None:
    """Give the vehicles that were cut back as much of their work as can still be done."""
    by_urgency = sorted(
        lost, key=lambda name: lost[name][0].not_before_ms if lost[name] else FOREVER
    )
    standing = _clear_the_roads(draft, by_urgency)
    while standing and gridlock.make_way(draft, standing):
        before, standing = standing, _clear_the_roads(draft, standing)
        if standing == before:
            break
    draft.book_lifts_off_racks()
    busy = [name for name in by_urgency if lost[name] and name not in standing]
    for name in busy:
        # Boxes in a fixed order go back to the search, which places them in that order.
        any_order = takewhile(lambda h: h.crane not in draft.snapshot.sequences, lost[name])
        stops = [draft.stop(handover.task, handover.lift) for handover in any_order]
        drops = [i + 1 for i, stop in enumerate(stops) if stop.lift is Lift.DROP]
        for count in reversed(drops):
            if draft.reroute(name, draft.fork(name), stops[:count]):
                break
    for name in busy:  # the first were routed round ways to a slot that nobody will drive now
        if not any(h.crane in draft.snapshot.sequences for h in draft.open_handovers(name)):
            try_better_route(draft, name, {})


def _clear_the_roads(draft: Draft, standing: list[VehicleId]) -> list[VehicleId]:
    """Send each to any slot, as soon as those before it have left. Returns who cannot go."""
    while left := {name for name in standing if draft.reroute(name, draft.fork(name), [])}:
        standing = [name for name in standing if name not in left]
    return standing


def deliver_stranded_boxes(draft: Draft, *, may_wait: bool) -> None:
    """With `may_wait`, the search finds the turn of each box whose vehicle can park meanwhile."""
    for name, route in draft.routes.items():
        if may_wait and route[-1].node in draft.terminal.resting_places:
            continue
        task = draft.box_left_on(name)
        if task and draft.snapshot.vehicles[name].may_deliver:
            drop = draft.stop(task, Lift.DROP)
            if not draft.terminal.rails[drop.station.rail].trolley:
                draft.reroute(name, draft.fork_after_work(name), [drop])


def shorten_idle_routes(draft: Draft) -> None:
    """A route whose work was taken away should go straight to a slot."""
    for name in draft.routes:
        if draft.snapshot.vehicles[name].wants_new_route:
            draft.reroute(name, draft.fork_after_work(name), [])


def overtake(draft: Draft) -> bool:
    """Look for another way, or another place in the order, for each vehicle that is held up."""
    in_turn_ms = sequences.progress(draft.snapshot, draft.routes).earliest_ms
    late = []
    for name in draft.routes:
        for handover in draft.open_handovers(name):
            could_ms = max(handover.not_before_ms, _turn_ms(draft, handover, in_turn_ms))
            if handover.start_ms - could_ms >= WORTH_A_NEW_ROUTE_MS + draft.terminal.start_ms:
                late.append((handover.start_ms, name))
                break
    gains = [try_better_route(draft, name, in_turn_ms) for _, name in sorted(late)[:MOST_OVERTAKES]]
    return any(gains)


def try_better_route(draft: Draft, vehicle: VehicleId, in_turn_ms: Mapping[TaskId, int]) -> bool:
    """No handover may get later, nor come before its turn, so fixed orders stay as they are."""
    old, before = draft.routes[vehicle], draft.open_handovers(vehicle)
    stops = []
    for handover in before:
        stop = draft.stop(handover.task, handover.lift)
        stops.append(
            stop._replace(ready_ms=max(stop.ready_ms, _turn_ms(draft, handover, in_turn_ms)))
        )
    if not stops or not draft.reroute(vehicle, draft.fork(vehicle), stops):
        return False
    after = handovers_in(draft.routes[vehicle])[-len(stops) :]
    pairs = list(zip(before, after, strict=True))
    gain_ms = max(was.start_ms - now.start_ms for was, now in pairs)
    is_none_later = all(now.start_ms <= was.start_ms for was, now in pairs)
    if is_none_later and gain_ms >= WORTH_A_NEW_ROUTE_MS + draft.terminal.start_ms:
        return True
    draft.put(vehicle, old)
    return False


def _turn_ms(draft: Draft, handover: Handover, in_turn_ms: Mapping[TaskId, int]) -> int:
    return in_turn_ms[handover.task] if handover.crane in draft.snapshot.sequences else 0


def _ends_well(route: Route, slots: Collection[NodeId]) -> bool:
    return route[-1].arrive_ms < FOREVER and route[-1].node in slots
