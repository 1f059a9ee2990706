"""Reads a journal without its lock, so also while a controller writes to it."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from controller.core.saved import Document, Saved
from controller.journal import DatabaseUrl, schema
from controller.journal.clocks import Clocks
from controller.journal.database import Database
from controller.journal.places import reading
from quaytwin.history.moves import Move, move_of
from quaytwin.history.period import Period
from quaytwin.history.spans import Span
from quaytwin.history.spells import Kind, spells_in
from quaytwin.terminals import BUILT_IN, load_terminal
from twin.errors import InputError
from twin.messages.events import Event, EventType
from twin.names import TaskId, VehicleId, printable
from twin.routes import Route, Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER, HOUR_MS
from twin.work.tasks import TaskRecord, yard_station

DEFAULT_SPAN_MS = 24 * HOUR_MS
LEAD_IN_MS = 8 * HOUR_MS
_LASTING = "alarm_%", "area_%", "operator_%", "vehicle_%", "link_%", "ship_%", "controller_%"
"""Events of these types tell of what may still hold when the period begins."""


def read_saved(path: Path | DatabaseUrl) -> tuple[str, Saved]:
    """The terminal's name, and what a controller would start from, without its tasks."""
    with reading(path) as db:
        ((name,),) = db.read("SELECT terminal FROM head")
        return name, Saved.read([], _documents(db), 0)


def read_period(
    path: Path | DatabaseUrl,
    terminal: Terminal | None,
    since: datetime | None,
    until: datetime | None,
) -> Period:
    with reading(path) as db:
        ((name, last_ms),) = db.read("SELECT terminal, time_ms FROM head")
        if terminal is None and name not in BUILT_IN:
            raise InputError(
                f"{path} is of the terminal '{printable(name)}': give its file with --terminal."
            )
        terminal = _as_written(db, terminal or load_terminal(name), path)
        scales = db.read("SELECT * FROM clocks ORDER BY from_ms")
        clocks = Clocks(scales)
        until_ms = min(clocks.time_ms(until.timestamp()), last_ms) if until else last_ms
        from_ms = clocks.time_ms(since.timestamp()) if since else until_ms - DEFAULT_SPAN_MS
        first = db.read("SELECT time_ms FROM events ORDER BY seq LIMIT 1")
        if not first or (from_ms := max(from_ms, first[0][0])) >= until_ms:
            when = "in that period" if since or until else "yet"
            raise InputError(f"{path} holds no history {when}.")
        rows = db.read(
            "SELECT finished_ms, body FROM tasks WHERE finished_ms IS NULL OR finished_ms >= ?",
            from_ms,
        )
        tasks = [(schema.decode_task(body), finished_ms) for finished_ms, body in rows]
        changed_ms = _layout_changed_ms(db, terminal, tasks, from_ms)
        if changed_ms is not None:
            if changed_ms >= until_ms:
                raise InputError(f"{path} holds only history of an earlier layout in that period.")
            from_ms = changed_ms
            tasks = [(record, at_ms) for record, at_ms in tasks if at_ms is None or at_ms > from_ms]
        records = sorted((r for r, _ in tasks if r.accepted_ms <= until_ms), key=lambda r: r.number)
        moves = (move_of(record, terminal, last_ms + 1) for record in records)
        events, tracks = _events(db, from_ms, until_ms), _tracks(db, terminal, from_ms, until_ms)
        lead_in = _lead_in(db, from_ms, {record.id for record in records})
    return Period(
        source=path.resolve().parent.name if isinstance(path, Path) else str(path),
        terminal=terminal,
        from_ms=from_ms,
        until_ms=until_ms,
        tracks=tracks,
        moves=[move for move in moves if move.liftings and move.liftings[0].start_ms <= until_ms],
        events=events,
        lead_in=lead_in,
        records={record.id: record for record in records},
        finished_ms={record.id: at_ms for record, at_ms in tasks if at_ms is not None},
        absences=absences_in(events),
        clocks=clocks if scales and all(speed == 1 for *_, speed in scales) else None,
        omits_earlier_layout=changed_ms is not None,
    )


def latest_work(
    db: Database, terminal: Terminal, span: Span, begun: list[Move], most_rows: tuple[int, int]
) -> Period:
    """Only moves and tracks, from at most so many tasks and arrivals. `begun` are still open."""
    rows = db.read(
        "SELECT finished_ms, body FROM tasks WHERE finished_ms BETWEEN ? AND ?"
        " ORDER BY finished_ms DESC LIMIT ?",
        *span,
        most_rows[0],
    )
    tasks = [(schema.decode_task(body), finished_ms) for finished_ms, body in rows]
    finished = (move_of(record, terminal) for record, _ in tasks if _fits(record, terminal))
    moves = {move.task: move for move in (*finished, *begun) if move.liftings}
    arrivals = db.read(
        "SELECT time_ms, vehicle, node, departed_ms FROM arrivals ORDER BY rowid DESC LIMIT ?",
        most_rows[1],
    )
    tracks, finished_ms = _joined(reversed(arrivals), terminal), {r.id: ms for r, ms in tasks}
    return Period("", terminal, *span, tracks, list(moves.values()), finished_ms=finished_ms)


def _as_written(db: Database, terminal: Terminal, path: Path | DatabaseUrl) -> Terminal:
    site = Saved.read([], _documents(db), 0).site
    for each in (terminal, replace(terminal, roads=terminal.split_roads or terminal.roads)):
        if site is None or site.has_the_places_of(each):
            return each
    raise InputError(
        f"{path} was written on another layout than '{terminal.name}' has: "
        "name the right one with --terminal."
    )


def _documents(db: Database) -> dict[str, Document]:
    return {key: json.loads(body) for key, body in db.read("SELECT key, body FROM documents")}


def _layout_changed_ms(
    db: Database,
    terminal: Terminal,
    tasks: list[tuple[TaskRecord, int | None]],
    from_ms: int,
) -> int | None:
    """The controller's first start after the last use of a place that is no longer there."""
    visits = db.read(
        "SELECT node, max(time_ms) FROM arrivals WHERE time_ms >= ? GROUP BY node", from_ms
    )
    known = (terminal.split_roads or terminal.roads).nodes
    strange_ms = [at_ms for node, at_ms in visits if node not in known]
    strange_ms += [at_ms for record, at_ms in tasks if at_ms and not _fits(record, terminal)]
    if not strange_ms:
        return None
    ((started_ms,),) = db.read(
        "SELECT min(time_ms) FROM events WHERE time_ms >= ? AND body LIKE ?",
        max(strange_ms),
        schema.event_pattern(EventType.CONTROLLER_STARTED),
    )
    return None if started_ms is None else int(started_ms)


def _fits(record: TaskRecord, terminal: Terminal) -> bool:
    try:
        if record.block:
            yard_station(terminal, record.block, record.bay)
        if record.task.from_block:
            record.task.origin(terminal)
    except InputError:
        return False
    return {record.task.quay_crane, record.yard_crane, record.pickup_crane} - {
        "",
        None,
    } <= terminal.rail_of.keys()


def _events(db: Database, from_ms: int, until_ms: int) -> list[Event]:
    rows = db.read(
        "SELECT seq, time_ms, body FROM events WHERE time_ms <= ?"
        f" AND (time_ms >= ?{' OR body LIKE ?' * len(_LASTING)}) ORDER BY seq",
        until_ms,
        from_ms,
        *map(schema.event_pattern, _LASTING),
    )
    return [schema.decode_event(*row) for row in rows]


def _lead_in(db: Database, from_ms: int, tasks: set[TaskId]) -> list[Event]:
    rows = db.read(
        "SELECT seq, time_ms, body FROM events WHERE time_ms >= ? AND time_ms < ? ORDER BY seq",
        from_ms - LEAD_IN_MS,
        from_ms,
    )
    return [event for row in rows if (event := schema.decode_event(*row)).task in tasks]


def _tracks(
    db: Database, terminal: Terminal, from_ms: int, until_ms: int
) -> dict[VehicleId, Route]:
    standing = db.read(
        "SELECT time_ms, vehicle, node, NULL FROM arrivals"
        " WHERE rowid IN (SELECT max(rowid) FROM arrivals WHERE time_ms < ? GROUP BY vehicle)",
        from_ms,
    )
    driven = db.read(
        "SELECT time_ms, vehicle, node, departed_ms FROM arrivals"
        " WHERE time_ms BETWEEN ? AND ? ORDER BY rowid",
        from_ms,
        until_ms,
    )
    return _joined([*standing, *driven], terminal)


def _joined(arrivals: Iterable[Sequence[Any]], terminal: Terminal) -> dict[VehicleId, Route]:
    visits: dict[VehicleId, list[Visit]] = defaultdict(list)
    left: dict[VehicleId, int] = {}
    for time_ms, vehicle, node, departed_ms in arrivals:
        track = visits[vehicle]
        if track and track[-1].node == node:
            continue
        # A node along a curve is passed over, but its row says when the curve was entered.
        left.setdefault(vehicle, time_ms if departed_ms is None else departed_ms)
        if node not in terminal.roads.nodes:
            continue
        left_ms = left.pop(vehicle)
        if track:
            track[-1] = track[-1]._replace(depart_ms=max(left_ms, track[-1].arrive_ms))
        track.append(Visit(node, time_ms, FOREVER))
    # The shorter name first puts AGV2 before AGV10.
    names = sorted(visits, key=lambda name: (len(name), name))
    return {name: tuple(visits[name]) for name in names if visits[name]}


def absences_in(events: list[Event]) -> dict[VehicleId, list[tuple[int, int]]]:
    absences: dict[VehicleId, list[tuple[int, int]]] = {}
    for spell in spells_in(events):
        if spell.kind is Kind.REMOVAL:
            absences.setdefault(spell.subject, []).append((spell.from_ms, spell.until_ms))
    return absences
