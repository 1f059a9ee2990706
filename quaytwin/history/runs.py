"""A run file as a period. It holds its own roads, so it can be shown without its terminal."""

from dataclasses import replace
from pathlib import Path

from adapters.runs import run_files
from adapters.runs.events import events_of
from adapters.runs.run_files import Run, read_run
from quaytwin.history.event_moves import finishes_ms, identities_in, with_events, without_returns
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from quaytwin.terminals import BUILT_IN, load_terminal
from twin.containers import bay_of
from twin.errors import InputError
from twin.names import CraneId, NodeId, VehicleId, printable
from twin.routes import Visit
from twin.site.polyline import Polyline
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Station, Terminal
from twin.time import FOREVER, to_ms
from twin.work.tasks import Direction, Identity


def read_period(path: Path, terminal: Terminal | None) -> Period:
    run = read_run(path)
    try:
        events = list(events_of(run.events))
    except InputError as error:
        raise InputError(f"{path} is not a valid run: {error}.") from None
    named = terminal or (load_terminal(run.terminal) if run.terminal in BUILT_IN else None)
    moves = [move for row in run.tasks if (move := _move(row)).liftings]
    nodes = {place.id for place in run.nodes}
    if not nodes:
        raise InputError(f"{path} has no nodes, so there is nothing to show.")
    for move in moves:
        if any(lifting.node and lifting.node not in nodes for lifting in move.liftings):
            task = printable(move.task)
            raise InputError(f"{path} is not a valid run: task {task} names an unknown node.")
    if named and named.split_roads and not _fits(named, run, moves):
        named = replace(named, roads=named.split_roads, zones=())
    if terminal and named and not _fits(named, run, moves):
        raise InputError(f"{path} was not made on the terminal '{terminal.name}'.")
    terminal = named if named and _fits(named, run, moves) else _bare_terminal(run, moves)
    tracks = {
        vehicle: tuple(
            Visit(s.node, to_ms(s.arrive_s), FOREVER if s.depart_s is None else to_ms(s.depart_s))
            for s in stops
        )
        for vehicle, stops in run.routes.items()
    }
    ends_ms = [track[-1].arrive_ms for track in tracks.values()]
    ends_ms += [move.liftings[-1].end_ms for move in moves]
    ends_ms += [event.time_ms for event in events[-1:]]
    moves = without_returns(moves, events)
    finished_ms = finishes_ms(events) | {move.task: move.liftings[-1].end_ms for move in moves}
    identities = identities_in(events)
    identities |= {row.id: identities.get(row.id, {}) | row.identity for row in run.tasks}
    moves = with_events(moves, events, terminal, max(ends_ms, default=0))
    return Period(
        source=path.name,
        terminal=terminal,
        from_ms=0,
        until_ms=max([1000, *ends_ms]),
        tracks=tracks,
        moves=[_with_bay(with_block(m, terminal), identities.get(m.task, {})) for m in moves],
        events=events,
        identities=identities,
        finished_ms=finished_ms,
        faults=run.faults,
        stuck=run.stuck,
        absences=_absences(run),
        forecasts=sorted(run.forecasts or (), key=lambda forecast: forecast.time_s),
        ship_finishes_ms={each.ship: to_ms(each.finish_s) for each in run.ships or ()},
        stated_ratio=run.makespan_s / run.lower_bound_s if run.lower_bound_s else None,
    )


def _move(row: run_files.Move) -> Move:
    def lifting(
        crane: CraneId | None, node: NodeId | None, start_s: float | None, end_s: float | None
    ) -> Lifting | None:
        if crane is None or start_s is None or end_s is None:
            return None
        return Lifting(crane, node, to_ms(start_s), to_ms(end_s))

    quay, yard = row.quay_crane or row.yard_crane, row.yard_crane
    first, second = (yard, quay) if row.direction == Direction.LOAD else (quay, yard)
    if row.direction and row.direction.is_crane_only:
        second = quay
    onto, off = row.onto_rack, row.off_rack
    pickup_s = (onto.start_s, onto.end_s) if onto else (row.pickup_start_s, row.pickup_end_s)
    drop_s = (off.start_s, off.end_s) if off else (row.drop_start_s, row.drop_end_s)
    return Move(
        row.id,
        row.agv,
        lifting(row.pickup_crane or first, row.pickup_node, *pickup_s),
        lifting(second, row.drop_node, *drop_s),
        direction=row.direction,
        ship_bay=bay_of(row.cell),
    )


def with_block(move: Move, terminal: Terminal) -> Move:
    # A truck's lift has no node, and is known by its crane.
    rails = {terminal.rail_of[lift.crane].id for lift in move.liftings if not lift.node}
    served = [terminal.stations.get(lift.node or "") for lift in move.liftings]
    if move.direction is Direction.SHIFT:
        served = served[1:]
    for block in terminal.blocks.values():
        if any(station in served or station.rail in rails for station in block.stations):
            return move._replace(block=block.id)
    return move


def _with_bay(move: Move, box: Identity) -> Move:
    """The bound counts a yard crane's way to it."""
    is_known = move.block is not None and box.get("block") == move.block
    return move._replace(bay=bay) if is_known and isinstance(bay := box.get("bay"), int) else move


def _fits(terminal: Terminal, run: Run, moves: list[Move]) -> bool:
    cranes = {lifting.crane for move in moves for lifting in move.liftings}
    nodes = {Node(place.id, place.x, place.y) for place in run.nodes}
    return nodes == set(terminal.roads.nodes.values()) and cranes <= terminal.rail_of.keys()


def _bare_terminal(run: Run, moves: list[Move]) -> Terminal:
    """What the file itself tells of a terminal."""
    nodes = {place.id: Node(place.id, place.x, place.y) for place in run.nodes}
    bends = {curve.link: tuple(curve.bends) for curve in run.curves}
    links = []
    for a, b in run.links:
        between = bends.get((a, b), ())
        shape = Polyline([(nodes[a].x, nodes[a].y), *between, (nodes[b].x, nodes[b].y)])
        links.append(Link(a, b, shape.length_m, speed_m_s=1.0, bends=between))
    quay = {
        row.quay_crane: node
        for row in run.tasks
        if row.quay_crane
        and (node := row.drop_node if row.direction == Direction.LOAD else row.pickup_node)
    }
    cranes = sorted({lift.crane for move in moves for lift in move.liftings})
    return Terminal(
        name=printable(run.terminal or "unnamed", 64),
        roads=Roads(nodes.values(), links),
        rails={crane: Rail(crane, (crane,), (0.0,), (CraneFigures(0),)) for crane in cranes},
        quay_cranes={crane: Station(quay[crane], crane, 0.0) for crane in sorted(quay)},
        blocks={},
        slots=tuple(stops[0].node for stops in run.routes.values()),
    )


def _absences(run: Run) -> dict[VehicleId, list[tuple[int, int]]]:
    absences: dict[VehicleId, list[tuple[int, int]]] = {}
    for change in run.by_hand:
        its, at_ms = absences.setdefault(change.agv, []), to_ms(change.time_s)
        if change.to_node is None:
            its.append((at_ms, FOREVER))
        elif its:
            its[-1] = its[-1][0], min(its[-1][1], at_ms)
    return absences
