"""Makes a run out of routes and their lifts."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from statistics import fmean

from adapters.runs.figures import figures_of
from adapters.runs.run_files import (
    Curve,
    Move,
    Place,
    RackLift,
    Run,
    ShipFinish,
    Stop,
    is_of_the_box,
)
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER
from twin.work.block_choice import place_at
from twin.work.tasks import Direction, Identity, Task


def run_from_routes(
    terminal: Terminal,
    routes: Mapping[VehicleId, Route],
    *,
    twins: Mapping[TaskId, TaskId] | None = None,
    trucks: Iterable[Handover] = (),
    crane_only: Iterable[tuple[Handover, Direction]] = (),
    shifts: Collection[TaskId] = (),
    tasks: Iterable[Task] | None = None,
) -> Run:
    """The run that these routes describe. A task is finished when its box is dropped.

    `twins` gives the second box for each that the routes name, and `trucks` and `crane_only` the
    lifts that need no vehicle. Only `shifts` tells those from export boxes that went back.
    `tasks`, submitted at time 0, add the trucks' waits and the main trolleys' lost time.
    """
    twins, tasks = twins or {}, None if tasks is None else list(tasks)
    shifts = {*shifts, *(t.task for t in tasks or () if t.direction is Direction.SHIFT)}
    ship = [m for agv, route in routes.items() for m in _moves(terminal, agv, route, shifts)]
    ship += [
        m.model_copy(update={"id": twins[m.id], "twin_of": m.id}) for m in ship if m.id in twins
    ]
    # An export box that went back to the yard and was fetched again counts by its last trip.
    last_s = {m.id: m.start_s for m in sorted(ship, key=lambda move: move.start_s)}
    ship = [m for m in ship if m.quay_crane or m.start_s == last_s[m.id]]
    in_yard, ship = [m for m in ship if m.id in shifts], [m for m in ship if m.id not in shifts]
    alone = [_crane_only_move(lift, work) for lift, work in crane_only]
    moves = sorted([*ship, *alone, *in_yard, *map(_truck_move, trucks)], key=lambda m: m.start_s)
    # Trucks and shifts say nothing of how fast the ships were worked.
    timed = [*ship, *alone] or moves
    span_s = max(m.end_s for m in timed) - min(m.start_s for m in timed) if timed else 0.0
    figures = None
    if _is_plain_discharge(terminal, moves):
        for move in moves:
            move.direction = None
    else:
        by_id = None if tasks is None else {task.task: task for task in tasks}
        figures = figures_of(terminal, routes, twins, by_id, len(ship), span_s)
    run = Run(
        terminal=terminal.name,
        makespan_s=round(span_s, 3),
        nodes=[Place(id=node.id, x=node.x, y=node.y) for node in terminal.roads.nodes.values()],
        links=list(terminal.roads.links),
        curves=[
            Curve(link=id, bends=list(link.bends))
            for id, link in terminal.roads.links.items()
            if link.bends
        ],
        tasks=moves,
        routes={agv: [_stop(visit) for visit in route] for agv, route in routes.items()},
        figures=figures,
    )
    add_truck_waits(run, tasks or ())
    drops = {move.id: move.drop_node for move in moves}
    add_identities(run, {t.task: _identity(terminal, t, drops.get(t.task)) for t in tasks or ()})
    return run


def _identity(terminal: Terminal, task: Task, drop: NodeId | None) -> Identity:
    """With the block that was chosen for it."""
    place = place_at(terminal, task, drop)
    return task.identity | ({"block": place[0], "bay": place[1]} if place else {})


def add_identities(run: Run, identities: Mapping[TaskId, Identity]) -> None:
    """Say which box each move was, where the move does not say so yet."""
    for move in run.tasks:
        for name, value in identities.get(move.id, {}).items() if move.block is None else ():
            if is_of_the_box(name):
                setattr(move, name, value)


def add_truck_waits(
    run: Run, tasks: Iterable[Task], submitted_s: float | Mapping[TaskId, float] = 0.0
) -> None:
    """From each appointment to the start of its lift. `submitted_s` is by the run's clock."""
    starts_s = {move.id: move.start_s for move in run.tasks if move.is_by_truck}
    waits_s = []
    for task in tasks:
        since_s = submitted_s.get(task.task) if isinstance(submitted_s, Mapping) else submitted_s
        if task.task in starts_s and since_s is not None:
            waits_s.append(max(starts_s[task.task] - since_s - task.ready_s, 0.0))
    if waits_s and run.figures:
        run.figures.truck_wait_mean_s = round(fmean(waits_s), 1)
        run.figures.truck_wait_worst_s = round(max(waits_s), 1)


def ship_finishes(run: Run, tasks: Iterable[Task]) -> list[ShipFinish]:
    """Of the ships whose tasks are all in the run."""
    ends_s = {move.id: move.quay_end_s for move in run.tasks if move.quay_crane}
    calls: dict[str | None, list[TaskId]] = {}
    for task in tasks:
        if task.quay_crane:
            calls.setdefault(task.call, []).append(task.task)
    return [
        ShipFinish(ship=ship, finish_s=max(ends_s[id] for id in ids))
        for ship, ids in calls.items()
        if all(id in ends_s for id in ids)
    ]


def _is_plain_discharge(terminal: Terminal, moves: Iterable[Move]) -> bool:
    """As in the paper, which has no use for directions or figures."""
    if terminal.body or terminal.energy or any(rail.trolley for rail in terminal.rails.values()):
        return False
    return all(move.direction is Direction.DISCHARGE and not move.twin_of for move in moves)


def _stop(visit: Visit) -> Stop:
    depart_s = None if visit.depart_ms >= FOREVER else visit.depart_ms / 1000
    return Stop(node=visit.node, arrive_s=visit.arrive_ms / 1000, depart_s=depart_s)


def _moves(
    terminal: Terminal, agv: VehicleId, route: Route, shifts: Collection[TaskId]
) -> Iterator[Move]:
    pickups: dict[TaskId, Handover] = {}
    for handover in (handover for visit in route for handover in visit.handovers):
        if handover.lift is Lift.PICKUP:
            pickups[handover.task] = handover
        elif handover.by_crane:  # or else its box is still on a rack
            pickup = pickups.pop(handover.task, None)
            move = _move(terminal, agv, pickup, handover)
            if move.id in shifts:
                move.direction, move.pickup_crane = Direction.SHIFT, _crane_of(pickup)
            yield move


def _move(terminal: Terminal, agv: VehicleId, pickup: Handover | None, drop: Handover) -> Move:
    cranes = list(filter(None, map(_crane_of, (drop, pickup))))
    quay = terminal.quay_cranes
    is_load = drop.crane in quay or (pickup is not None and pickup.crane not in quay)
    return Move(
        id=drop.task,
        quay_crane=next((crane for crane in cranes if crane in quay), None),
        agv=agv,
        yard_crane=next((crane for crane in cranes if crane not in quay), None),
        pickup_node=pickup.station.node if pickup else None,
        pickup_start_s=pickup.start_ms / 1000 if pickup else None,
        pickup_end_s=pickup.end_ms / 1000 if pickup else None,
        drop_node=drop.station.node,
        drop_start_s=drop.start_ms / 1000,
        drop_end_s=drop.end_ms / 1000,
        direction=Direction.LOAD if is_load else Direction.DISCHARGE,
        onto_rack=_rack_lift(pickup),
        off_rack=_rack_lift(drop),
    )


def _crane_of(handover: Handover | None) -> CraneId | None:
    return lift.crane if handover and (lift := handover.by_crane) else None


def _rack_lift(handover: Handover | None) -> RackLift | None:
    lift = handover.rack_lift if handover else None
    return RackLift(start_s=lift.start_ms / 1000, end_s=lift.end_ms / 1000) if lift else None


def _crane_only_move(lift: Handover, work: Direction) -> Move:
    changes = {"quay_crane": lift.crane, "yard_crane": None, "direction": work}
    return _truck_move(lift._replace(lift=Lift.DROP)).model_copy(update=changes)


def _truck_move(lift: Handover) -> Move:
    brings, times_s = lift.lift is Lift.DROP, (lift.start_ms / 1000, lift.end_ms / 1000)
    pickup_s, drop_s = ((None, None), times_s) if brings else (times_s, (None, None))
    return Move(
        id=lift.task,
        quay_crane=None,
        agv=None,
        yard_crane=lift.crane,
        pickup_node=None,
        pickup_start_s=pickup_s[0],
        pickup_end_s=pickup_s[1],
        drop_node=None,
        drop_start_s=drop_s[0],
        drop_end_s=drop_s[1],
        direction=Direction.TRUCK_IN if brings else Direction.TRUCK_OUT,
    )
