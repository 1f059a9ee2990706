"""What BAPLIE and COPRAR messages say: a ship, and its boxes with their cells and ports."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from adapters.worklists.edifact.segments import Segment
from adapters.worklists.tables import plain
from twin.errors import InputError
from twin.names import printable
from twin.tasks import Direction

_ORDERS = {"43": Direction.DISCHARGE, "45": Direction.LOAD}
_WITHDRAWALS = ("1", "3")
"""BGM's functions `cancellation` and `deletion`."""
_CELL, _LOADED_AT, _DISCHARGED_AT = "147", "9", ("11", "12")
_BOX_COUNT = "16"
_FEET = {"1": 10, "2": 20, "3": 30, "4": 40, "L": 45, "9": 45, "M": 48}
_CELL_DIGITS = re.compile(r"[0-9]{6,8}")
_HIGHEST_TIER = 199


class Cell(NamedTuple):
    bay: int
    row: int
    tier: int

    def __str__(self) -> str:
        return f"{self.bay:03}{self.row:02}{self.tier:02}"


@dataclass(slots=True)
class Box:
    line: int
    kind: str | None = None
    """EQD's qualifier: CN for a container. None: the cell has no EQD."""
    number: str = ""
    feet: int | None = None
    place: str = ""
    """The cell as it is written."""
    cell: Cell | None = None
    loaded_at: str = ""
    discharged_at: str = ""


class Call(NamedTuple):
    """One visit of one ship."""

    ship_code: str
    ship_name: str
    voyage: str


@dataclass(slots=True)
class Manifest:
    call: Call
    direction: Direction
    boxes: list[Box] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def manifest_of(messages: Sequence[Sequence[Segment]], name: str) -> Manifest:
    """A long list may come as several messages, but they must be about one call."""
    whole, *parts = (_read(message, name) for message in messages)
    for part, message in zip(parts, messages[1:], strict=True):
        if (part.call, part.direction) != (whole.call, whole.direction):
            raise InputError(
                f"{name}, line {message[0].line}: a message for another ship, voyage or direction "
                "begins here; give each its own file."
            )
        whole.boxes += part.boxes
        whole.warnings += part.warnings
    _locate(whole.boxes)
    return whole


def _read(message: Sequence[Segment], name: str) -> Manifest:
    kind = message[0].get(2).upper()
    if kind not in ("BAPLIE", "COPRAR"):
        raise InputError(
            f"{name}, line {message[0].line}: a {printable(kind, 20)} message is no work list; "
            "BAPLIE and COPRAR are."
        )
    first = next((at for at, s in enumerate(message) if s.tag == "EQD" or _is_cell(s)), None)
    header, body = message[:first], message[first:] if first else ()
    manifest = Manifest(_call(header), _direction(kind, header, name))
    common = Box(0)
    if kind == "COPRAR":  # it may name its port once, for all its boxes
        for segment in header:
            _note_port(common, segment)
    manifest.boxes = list(_boxes(body, common))
    manifest.warnings = list(_miscounts(message))
    return manifest


def _is_cell(segment: Segment) -> bool:
    return segment.tag == "LOC" and segment.get(1) == _CELL


def _call(header: Sequence[Segment]) -> Call:
    transport = next((s for s in header if s.tag == "TDT" and s.get(1) == "20"), None)
    if transport is None:
        return Call("", "", "")
    # Senders disagree on which element names the ship; it is the last that they fill in.
    ship = next((parts for parts in reversed(transport.elements[6:]) if any(parts)), [""])
    return Call(ship[0], ship[3] if len(ship) > 3 else "", transport.get(2))


def _direction(kind: str, header: Sequence[Segment], name: str) -> Direction:
    purpose = next((s for s in header if s.tag == "BGM"), Segment(header[0].line, "BGM", []))
    where = f"{name}, line {purpose.line}"
    if purpose.get(3) in _WITHDRAWALS:
        raise InputError(f"{where}: this message withdraws boxes (function {purpose.get(3)}).")
    if kind == "BAPLIE":
        return Direction.DISCHARGE
    if purpose.get(1) not in _ORDERS:
        raise InputError(
            f"{where}: BGM '{printable(purpose.get(1), 20)}' orders neither discharge (43) "
            "nor loading (45)."
        )
    return _ORDERS[purpose.get(1)]


def _boxes(body: Sequence[Segment], common: Box) -> Iterator[Box]:
    """A box's segments start at its cell or at its EQD: whichever the first box's do."""
    if not body:
        return
    cell_leads = _is_cell(body[0])
    box = replace(common, line=body[0].line)
    for segment in body:
        is_cell, is_equipment = _is_cell(segment), segment.tag == "EQD"
        if segment is not body[0] and (is_cell if cell_leads else is_equipment):
            yield box
            box = replace(common, line=segment.line)
        elif is_equipment and box.kind is not None:  # flat racks share a cell, and its ports
            yield box
            box = replace(box, line=segment.line)
        if is_cell:
            box.place = segment.get(2)
        elif is_equipment:
            box.kind, box.number = segment.get(1).upper(), plain(segment.get(2)).upper()
            size_code = segment.get(3) or segment.get(3, 3)
            box.feet = _FEET.get(size_code[:1].upper())
        else:
            _note_port(box, segment)
    yield box


def _note_port(box: Box, segment: Segment) -> None:
    if segment.tag == "LOC" and (port := segment.get(2) or segment.get(2, 3)):
        if segment.get(1) in _DISCHARGED_AT:
            box.discharged_at = plain(port).upper()
        elif segment.get(1) == _LOADED_AT:
            box.loaded_at = plain(port).upper()


def _miscounts(message: Sequence[Segment]) -> Iterator[str]:
    boxes = sum(segment.tag == "EQD" for segment in message)
    for segment in message:
        if segment.tag == "UNT":
            stated, counted, what = segment.get(1), len(message), "segments"
        elif segment.tag == "CNT" and segment.get(1) == _BOX_COUNT:
            stated, counted, what = segment.get(1, 1), boxes, "boxes"
        else:
            continue
        if stated.lstrip("0") != str(counted).lstrip("0"):
            claim = f"{segment.tag} counts {printable(stated, 20) or 'no'} {what}"
            yield f"line {segment.line}: {claim}, but there are {counted}"


def _locate(boxes: Sequence[Box]) -> None:
    """An eighth digit belongs to the tier, unless that makes nonsense of a cell in this file."""
    written = [box for box in boxes if _CELL_DIGITS.fullmatch(box.place)]
    long = (box.place for box in written if len(box.place) == 8)
    long_tiers = all(int(place[:3]) and int(place[5:]) <= _HIGHEST_TIER for place in long)
    for box in written:
        tiers = 1000 if long_tiers and len(box.place) == 8 else 100
        stack, tier = divmod(int(box.place), tiers)
        bay, row = divmod(stack, 100)
        box.cell = Cell(bay, row, tier)
        box.feet = box.feet or (20 if bay % 2 else 40)
