"""What makes a plan safe and possible, checked by the twin's definitions alone."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations, pairwise
from math import ceil

from twin.routes import Lift, node_holds
from twin.site.driving import Pace
from twin.site.trolley import TrolleyState
from twin.time import FOREVER


def handovers(routes):
    found = (h for route in routes.values() for visit in route for h in visit.handovers)
    return sorted(found, key=lambda handover: handover.start_ms)


def makespan_ms(routes):
    lifts = handovers(routes)
    return max(h.end_ms for h in lifts) - lifts[0].start_ms


def faults(terminal, routes, lifts=(), paces=None):
    return [
        *(
            fault
            for name, route in routes.items()
            for fault in _route_faults(terminal, name, route, (paces or {}).get(name, Pace()))
        ),
        *_hold_faults(terminal, routes),
        *_rail_faults(terminal, [*(h.by_crane for h in handovers(routes) if h.by_crane), *lifts]),
        *_rack_faults(terminal, routes),
    ]


def job_faults(terminal, routes, jobs):
    """Every job is done once, by one vehicle, and at the pace and in the order of its trolley."""
    done = []
    for route in routes.values():
        lifts = [h for visit in route for h in visit.handovers]
        for pickup, drop in zip(lifts[::2], lifts[1::2], strict=True):
            assert (pickup.lift, drop.lift, pickup.task) == (Lift.PICKUP, Lift.DROP, drop.task)
            done.append((pickup.task, pickup.station, drop.station))
    if sorted(task for task, _, _ in done) != sorted(job.task for job in jobs):
        yield "not every job is done once"
    asked = {job.task: (job.pickup, job.drop) for job in jobs}
    for task, *stations in done:
        if any(
            replace(at, crane=own.crane and at.crane) not in map(own.in_lane, own.nodes)
            for at, own in zip(stations, asked[task], strict=True)
        ):
            yield f"{task} is handed over in the wrong place"
    ready_ms = {job.task: job.ready_ms for job in jobs}
    yield from (f"{h.task} is early" for h in handovers(routes) if h.start_ms < ready_ms[h.task])
    for crane, home in terminal.quay_cranes.items():
        if trolley := terminal.figures[crane].trolley:
            lifts, state = [h for h in handovers(routes) if h.crane == crane], TrolleyState()
            its = [
                j.task
                for j in jobs
                if (home.rail, home.crane) in ((at.rail, at.crane) for at in j[1:3])
            ]
            if [h.task for h in lifts] != its:
                yield f"{crane} works out of order"
            for h in lifts:
                if h.start_ms < trolley.earliest_ms(state, h.lift, ready_ms[h.task]):
                    yield f"{h.task} is ahead of its trolley"
                state = trolley.after(state, h.lift, ready_ms[h.task], h.start_ms, h.end_ms)


def leg_ms(terminal, name, pace, loaded, *nodes):
    nominal_ms = terminal.leg_ms(*nodes, terminal.driving(name, loaded=loaded))
    return ceil(round(nominal_ms * pace.of(loaded=loaded), 6))


def _route_faults(terminal, name, route, pace):
    if route[-1].depart_ms != FOREVER:
        yield f"{name} vanishes"
    befores = [None, *(visit.node for visit in route)]
    loaded = any(h.lift is Lift.DROP for h in handovers({name: route})[:1])
    for before, (here, there) in zip(befores, pairwise(route), strict=False):
        loaded = here.handovers[-1].lift is Lift.PICKUP if here.handovers else loaded
        if (here.node, there.node) in terminal.driving(name, loaded=loaded).barred:
            yield f"{name} may not drive from {here.node} to {there.node}"
        takes_ms = leg_ms(terminal, name, pace, loaded, before, here.node, there.node)
        if there.arrive_ms - here.depart_ms != takes_ms:
            yield f"{name} takes the wrong time from {here.node} to {there.node}"
        if here.depart_ms < here.arrive_ms:
            yield f"{name} leaves {here.node} before it arrives"
    for visit in route:
        for h in visit.handovers:
            came = terminal.driving(name, loaded=visit.handovers[0].lift is Lift.DROP)
            goes = terminal.driving(name, loaded=visit.handovers[-1].lift is Lift.PICKUP)
            at_rest = visit.arrive_ms + came.start_ms, visit.depart_ms - goes.start_ms
            if h.station.node != visit.node or h.start_ms < at_rest[0] or h.end_ms > at_rest[1]:
                yield f"{name} does not stand still for {h.task}"


def _hold_faults(terminal, routes):
    holds = defaultdict(list)
    for name, route in routes.items():
        for node, from_ms, until_ms in node_holds(route, terminal.type_of(name).lead_ms):
            holds[node].append((from_ms, until_ms, name, node))
    for nodes in [*([node] for node in list(holds)), *terminal.zones]:
        held = []
        for from_ms, until_ms, name, node in sorted(h for one in nodes for h in holds[one]):
            held = [(end_ms, other) for end_ms, other in held if end_ms > from_ms]
            yield from (f"{name} meets {other} at {node}" for _, other in held if other != name)
            held.append((until_ms, name))


def _rack_faults(terminal, routes):
    """A box has its rack from the first machine's coming to the second's going."""
    spans = defaultdict(list)
    for name, route in routes.items():
        holds = node_holds(route, terminal.type_of(name).lead_ms)
        for visit, (node, from_ms, until_ms) in zip(route, holds, strict=True):
            if node not in terminal.racks:
                continue
            if not visit.handovers:
                yield f"{name} has nothing to do at rack {node}"
                continue
            first, last = visit.handovers[0], visit.handovers[-1]
            if first.lift is Lift.PICKUP:
                if first.rack_lift.end_ms > from_ms:
                    yield f"{name} drives in before {first.task} is on rack {node}"
                from_ms = first.rack_lift.start_ms
            if last.lift is Lift.DROP:
                if last.rack_lift.start_ms < until_ms:
                    yield f"{name} is still under {last.task} at rack {node}"
                until_ms = last.rack_lift.end_ms
            spans[node].append((from_ms, until_ms))
    for node, its in spans.items():
        if any(then[0] < first[1] for first, then in pairwise(sorted(its))):
            yield f"rack {node} is overfilled"


def _rail_faults(terminal, lifts):
    by_rail = defaultdict(list)
    for lift in sorted(lifts, key=lambda lift: lift.start_ms):
        by_rail[lift.station.rail].append(lift)
    for rail, own in by_rail.items():
        for first, then in combinations(own, 2):
            cycles = (terminal.rails[rail].cycle(h.crane, h.station, h.lift) for h in (first, then))
            gap_ms = terminal.rails[rail].changeover_ms(*cycles)
            if gap_ms is not None and then.start_ms < first.end_ms + gap_ms:
                yield f"{then.task} follows {first.task} too closely on {rail}"
