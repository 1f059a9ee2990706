"""What BAPLIE, COPRAR and MOVINS messages say: a ship, and its boxes with their cells and ports."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from adapters.worklists.columns import plain
from adapters.worklists.edifact.segments import Segment
from twin.containers import Cell
from twin.errors import InputError
from twin.names import printable
from twin.work.tasks import Direction

CONTAINER = "CN"
_KINDS = ("BAPLIE", "COPRAR", "MOVINS")
_DISCHARGE, _LOAD = Direction.DISCHARGE, Direction.LOAD
_ORDERS = {"43": _DISCHARGE, "118": _DISCHARGE, "45": _LOAD, "121": _LOAD}
_STATUSES = {"3": _DISCHARGE, "2": _LOAD}
"""EQD's `import` and `export`."""
_HANDLINGS = {"DIS": _DISCHARGE, "LOA": _LOAD}
_PORT_OF_CALL = ("5", "175")
_KILOGRAMS = {"": 1.0, "KGM": 1.0, "TNE": 1000.0, "LBR": 0.45359237}
_CELL, _LOADED_AT, _DISCHARGED_AT = "147", "9", ("11", "12")
_BOX_COUNT = "16"
_FEET = {"1": 10, "2": 20, "3": 30, "4": 40, "L": 45, "9": 45, "M": 48}
_CELL_DIGITS = re.compile(r"[0-9]{6,8}")
_HIGHEST_TIER = 199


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
    direction: Direction | None = None
    """None: its message asks for something else, which is its `handling`."""
    handling: str = ""
    status: str = ""
    iso_type: str = ""
    gross_kg: float | None = None
    verified_kg: float | None = None
    is_reefer: bool = False
    dangers: tuple[str, ...] = ()
    new_place: str = ""
    """Where a restow or a shift puts it."""

    @property
    def is_named(self) -> bool:
        """A mark without a digit, such as TBN, is no number."""
        return any(map(str.isdigit, self.number))


class Call(NamedTuple):
    """One visit of one ship."""

    ship_code: str
    ship_name: str
    voyage: str


@dataclass(slots=True)
class Manifest:
    """One message, or all that count of a file."""

    line: int
    kind: str
    call: Call
    direction: Direction | None
    """None: it does not say, or each box has its own."""
    names: set[str]
    """Its document number, and those of the messages that it has replaced."""
    function: str
    refers_to: str
    port_of_call: str
    boxes: list[Box]
    warnings: list[str]


def joined(parts: Sequence[Manifest], name: str) -> Manifest:
    """A long list may come as several messages, but they must be about one call."""
    whole = replace(parts[0], boxes=[])
    for part in parts:
        if part.direction is None and part.kind == "COPRAR":
            raise InputError(
                f"{name}, line {part.line}: its BGM orders neither discharge (43, 118) nor "
                "loading (45, 121)."
            )
        if (part.call, part.direction) != (whole.call, whole.direction):
            raise InputError(
                f"{name}, line {part.line}: a message for another ship, voyage or direction "
                "begins here; give each its own file."
            )
        whole.boxes += part.boxes
    _locate(whole.boxes)
    return whole


def read_manifest(message: Sequence[Segment], name: str) -> Manifest:
    line, kind = message[0].line, message[0].get(2).upper()
    if kind not in _KINDS:
        raise InputError(
            f"{name}, line {line}: a {printable(kind, 20)} message is no work list; "
            "BAPLIE, COPRAR and MOVINS are."
        )
    first = next((at for at, s in enumerate(message) if s.tag == "EQD" or _is_cell(s)), None)
    header, body = message[:first], message[first:] if first else ()
    common = Box(0, handling=_find(header[::-1], "HAN").get(1).upper() if kind == "MOVINS" else "")
    if kind == "COPRAR":  # it may name its port once, for all its boxes
        for segment in header:
            _note_port(common, segment)
    boxes, purpose = list(_boxes(body, common, kind)), _find(header, "BGM")
    direction = _direction(kind, purpose, boxes)
    for box in boxes:
        box.direction = _HANDLINGS.get(box.handling) if kind == "MOVINS" else direction
    return Manifest(
        line=purpose.line,
        kind=kind,
        call=_call(header),
        direction=direction,
        names={purpose.get(2) or message[0].get(1)} - {""},
        function=purpose.get(3).lstrip("0"),
        refers_to=_find(header, "RFF", "ACW").get(1, 1),
        port_of_call=plain(_find(header, "LOC", *_PORT_OF_CALL).get(2)).upper(),
        boxes=boxes,
        warnings=list(_miscounts(message, sum(box.kind is not None for box in boxes))),
    )


def _find(segments: Sequence[Segment], tag: str, *qualifiers: str) -> Segment:
    """An absent segment is an empty one."""
    found = (s for s in segments if s.tag == tag and (not qualifiers or s.get(1) in qualifiers))
    return next(found, Segment(segments[0].line, tag, []))


def _is_cell(segment: Segment) -> bool:
    return segment.tag == "LOC" and segment.get(1) == _CELL


def _call(header: Sequence[Segment]) -> Call:
    transport = _find(header, "TDT", "20")
    # Senders disagree on which element names the ship; it is the last that they fill in.
    ship = next((parts for parts in reversed(transport.elements[6:]) if any(parts)), [""])
    return Call(ship[0], ship[3] if len(ship) > 3 else "", transport.get(2))


def _direction(kind: str, purpose: Segment, boxes: Sequence[Box]) -> Direction | None:
    if kind != "COPRAR":
        return _DISCHARGE if kind == "BAPLIE" else None
    if code := purpose.get(1).lstrip("0"):
        return _ORDERS.get(code)
    stated = {_STATUSES[box.status] for box in boxes if box.status in _STATUSES}
    return stated.pop() if len(stated) == 1 else None  # the code is optional


def _boxes(body: Sequence[Segment], common: Box, kind: str) -> Iterator[Box]:
    """A box's segments start at its cell or at its EQD: whichever the first box's do."""
    if not body:
        return
    cell_leads = _is_cell(body[0])
    # A slot that is still to be filled needs no EQD.
    common.kind = CONTAINER if kind == "MOVINS" else None
    box, has_equipment = replace(common, line=body[0].line), False
    for segment in body:
        is_cell, is_equipment = _is_cell(segment), segment.tag == "EQD"
        if segment is not body[0] and (is_cell if cell_leads else is_equipment):
            yield box
            box, has_equipment = replace(common, line=segment.line), False
        elif is_equipment and has_equipment:  # flat racks share a cell, and its ports
            yield box
            box = replace(box, line=segment.line, gross_kg=None, verified_kg=None)
        if is_cell:
            box.place = segment.get(2)
        elif is_equipment:
            box.kind, box.number = segment.get(1).upper(), plain(segment.get(2)).upper()
            box.iso_type, box.status = (segment.get(3) or segment.get(3, 3)).upper(), segment.get(5)
            box.feet, has_equipment = _FEET.get(box.iso_type[:1]), True
        elif segment.tag == "HAN" and kind == "MOVINS":
            common.handling = segment.get(1).upper()
        elif segment.tag == "RFF" and segment.get(1).upper() == "DSI":
            box.new_place = segment.get(1, 1)
        elif segment.tag == "GID" and not has_equipment:  # breakbulk
            box.kind = None
        else:
            _note_port(box, segment)
            _note_cargo(box, segment)
    yield box


def _note_cargo(box: Box, segment: Segment) -> None:
    if segment.tag == "TMP":
        box.is_reefer = True
    elif segment.tag == "DGS" and (danger := segment.get(2) or "yes") not in box.dangers:
        box.dangers += (danger,)
    elif segment.tag == "MEA" and (factor := _KILOGRAMS.get(segment.get(3).upper())):
        try:
            weight_kg = float(segment.get(3, 1).replace(",", ".")) * factor
        except ValueError:
            return
        purpose, attribute = segment.get(1).upper(), segment.get(2).upper()
        if "VGM" in (purpose, attribute):
            box.verified_kg = box.verified_kg or weight_kg
        elif attribute in ("G", "AET", "WT") or (purpose, attribute) == ("WT", ""):
            box.gross_kg = box.gross_kg or weight_kg  # a later one is that of a part of its cargo


def _note_port(box: Box, segment: Segment) -> None:
    if segment.tag == "LOC" and (port := segment.get(2) or segment.get(2, 3)):
        if segment.get(1) in _DISCHARGED_AT:
            box.discharged_at = plain(port).upper()
        elif segment.get(1) == _LOADED_AT:
            box.loaded_at = plain(port).upper()


def _miscounts(message: Sequence[Segment], boxes: int) -> Iterator[str]:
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
