"""One port's boxes as tasks, with a warning for all that looks wrong and does no harm."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from math import isfinite

from adapters.worklists.choices import ChoiceNeeded, Choices, listed
from adapters.worklists.columns import plain
from adapters.worklists.edifact.crane_split import moves
from adapters.worklists.edifact.manifest import CONTAINER, Box, Manifest, joined, read_manifest
from adapters.worklists.edifact.restows import Restows, with_ways
from adapters.worklists.edifact.revisions import in_force
from adapters.worklists.edifact.segments import messages
from twin.containers import Cell, has_right_check_digit, is_container_number
from twin.errors import InputError
from twin.names import CraneId, printable
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

EVERY_PORT = "ALL"
_EXAMPLES = 5


def edifact_tasks(
    text: str, name: str, terminal: Terminal, choices: Choices
) -> tuple[list[tuple[int, Task]], list[str]]:
    """Each task after the line of its box, and the warnings."""
    parts = [read_manifest(message, name) for message in messages(text, name)]
    notes = [warning for part in parts for warning in part.warnings]
    parts, cranes = in_force(parts, name, notes), _cranes(terminal, choices.berth)
    warnings = [f"{name}, {note}." for note in notes]
    if not parts:
        return [], warnings
    manifest = joined(parts, name)
    chosen = _of_port(manifest, choices.port, name, terminal)
    restows = Restows(chosen)
    work = restows.work
    boxes, repeats = _without_repeats([box for box in work if box.kind == CONTAINER])
    doubts = {
        "no container, so left out": [box for box in work if box.kind != CONTAINER],
        "listed again, and counted once": repeats,
        **_doubts(boxes),
        **restows.doubts,
    }
    if chosen is not manifest.boxes:
        doubts["no port, so left out"] = [box for box in manifest.boxes if not _ports(box)]
    warnings += [f"{name}: {what}: {_examples(found)}." for what, found in doubts.items() if found]
    return list(_tasks(boxes, manifest, terminal, cranes)), warnings


def _cranes(terminal: Terminal, berth: str | None) -> Sequence[CraneId]:
    if berth is None:
        return next(iter(terminal.berths.values()), tuple(terminal.quay_cranes))
    for known in (berth, *(name for name in terminal.berths if plain(name) == plain(berth))):
        if known in terminal.berths:
            return terminal.berths[known]
    known = listed(list(terminal.berths)) or "none"
    raise InputError(f"There is no berth '{printable(berth, 80)}' (known: {known}).")


def _ports(box: Box) -> set[str]:
    """An order to load can be asked for by our own port, or by where its boxes are bound."""
    loads = box.direction is Direction.LOAD
    return {box.discharged_at, box.loaded_at if loads else ""} - {""}


def _of_port(manifest: Manifest, port: str | None, name: str, terminal: Terminal) -> list[Box]:
    containers = [box for box in manifest.boxes if box.kind == CONTAINER]
    if not containers:
        raise InputError(f"{name} lists no container.")
    if manifest.kind == "MOVINS" and not any(box.handling for box in containers):
        raise InputError(f"{name} has no HAN segment to say what is to be done with its boxes.")
    wanted = plain(port or "").upper()
    if manifest.kind == "MOVINS":  # all of it is for one port
        ours = (
            b.loaded_at if b.direction is Direction.LOAD else b.discharged_at for b in containers
        )
        if wanted in ("", manifest.port_of_call, *ours):
            return manifest.boxes
    if wanted == EVERY_PORT:
        return manifest.boxes
    found = Counter(port for box in containers for port in sorted(_ports(box)))
    if wanted in found:
        return [box for box in manifest.boxes if wanted in _ports(box)]
    if found:
        counts = listed([f"{port} ({boxes:,})" for port, boxes in found.most_common()])
        other = f"no box for '{printable(port, 80)}', but " if port else ""
        message = f"{name} has {other}boxes for {counts}; choose a port with --port."
    else:
        message = f"{name} names no port for its boxes; --port all takes every one of them."
    offers = {"port": [printable(port) for port, _ in found.most_common()] or [EVERY_PORT]}
    if len(terminal.berths) > 1:
        offers["berth"] = list(terminal.berths)
    raise ChoiceNeeded(message, offers)


def _without_repeats(boxes: Sequence[Box]) -> tuple[list[Box], list[Box]]:
    """One number in two cells is two boxes, of which one is misnamed. In one cell it is one."""
    kept: list[Box] = []
    repeats: list[Box] = []
    seen: set[tuple[str, Cell | None, Direction | None]] = set()
    for box in boxes:
        is_repeat = (
            is_container_number(box.number) and (box.number, box.cell, box.direction) in seen
        )
        (repeats if is_repeat else kept).append(box)
        seen.add((box.number, box.cell, box.direction))
    return kept, repeats


def _doubts(boxes: Sequence[Box]) -> dict[str, list[Box]]:
    cells = Counter((box.cell, box.direction) for box in boxes if box.cell)
    moved = Counter((b.number, b.direction) for b in boxes if is_container_number(b.number))
    numbers = {number for number, _ in moved}
    return {
        "wrong check digit": [
            box for box in boxes if box.number in numbers and not has_right_check_digit(box.number)
        ],
        "not a container number": [b for b in boxes if b.number and b.number not in numbers],
        "one number in several cells": [
            box for box in boxes if moved[box.number, box.direction] > 1
        ],
        "repeated cell": [box for box in boxes if box.cell and cells[box.cell, box.direction] > 1],
        "no cell that can be read, so worked last": [
            box for box in boxes if not box.cell and (box.place or cells)
        ],
        "a size that does not fit its bay": [
            box for box in boxes if box.cell and (box.feet or 0) in _misfits(box.cell)
        ],
    }


def _misfits(cell: Cell) -> tuple[int, ...]:
    return (40, 45) if cell.bay % 2 else (20,)


def _examples(boxes: Sequence[Box]) -> str:
    def described(box: Box) -> str:
        cell = f" in {box.place[:20]}" if box.place else ""
        return f"{box.number[:20] or 'no number'}{cell} (line {box.line})"

    return listed([described(box) for box in boxes], _EXAMPLES)


def _tasks(
    boxes: Sequence[Box], manifest: Manifest, terminal: Terminal, cranes: Sequence[CraneId]
) -> Iterator[tuple[int, Task]]:
    call = manifest.call
    # A box comes back on later ships, and the controller never does one id twice.
    visit = [_code(call.ship_code or call.ship_name), _code(call.voyage)]
    ship = printable(call.ship_name or call.ship_code)[:64]
    ship_bays = {box.cell.bay for box in (*manifest.boxes, *boxes) if box.cell}
    uses = Counter[tuple[str, str]]()
    for box, crane, block, bay, direction in with_ways(
        list(moves(boxes, ship_bays, terminal, cranes)), terminal
    ):
        stem = _code(box.number) or str(box.cell or "BOX")
        suffix = "L" if box.direction is Direction.LOAD else ""
        uses[stem, suffix] += 1
        stem += f".{uses[stem, suffix]}" if uses[stem, suffix] > 1 else ""
        weight_kg = box.verified_kg or box.gross_kg
        task = Task(
            task="-".join(filter(None, [stem, *visit, suffix])),
            quay_crane=crane,
            block=block,
            bay=bay,
            direction=direction,
            size=box.feet,
            container=printable(box.number)[:32] or None,
            ship=ship or None,
            cell=str(box.cell or box.place),
            weight_kg=round(weight_kg) if weight_kg and isfinite(weight_kg) else None,
            iso_type=box.iso_type,
            reefer=box.is_reefer,
            dangerous_goods=" ".join(box.dangers),
        )
        yield box.line, task


def _code(text: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", text.upper())[:20]
