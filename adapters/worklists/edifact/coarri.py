"""Writes COARRI, the report of what was discharged and loaded, after the SMDG manual 2.0."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, TypeAlias

from adapters.worklists.choices import listed
from twin.containers import is_container_number
from twin.names import TaskId
from twin.work.tasks import Direction, Identity

UNKNOWN = "UNKNOWN"
"""Stands in the envelope, which may not be left empty."""
MOST_BOXES = 9_999
"""In one message."""
_LEVEL_A = re.compile(r"[A-Z0-9 .,\-()/='+:?!\"%&*;<>\n]*")

_Segment: TypeAlias = Sequence[str | tuple[str, ...]]
"""The tag and the elements, each a text or its components."""


class Header(NamedTuple):
    ship: str
    voyage: str = ""
    call_sign: str = ""
    port: str = ""
    carrier: str = ""
    """The operator of the containers."""
    sender: str = ""
    receiver: str = ""


class QuayLift(NamedTuple):
    task: TaskId
    direction: Direction
    ended: datetime
    box: Identity


class _Codes(NamedTuple):
    document: str
    port: str
    status: str
    time: str


_BY_THE_QUAY = "14"
"""The status of a box that is restowed so."""
_IN_THE_YARD = "14"
"""The location of goods."""
_CODES = {
    Direction.DISCHARGE: _Codes(document="119", port="11", status="3", time="403"),
    Direction.LOAD: _Codes(document="122", port="9", status="2", time="404"),
}


def write_coarri(
    header: Header, lifts: Sequence[QuayLift], made: datetime
) -> tuple[bytes, list[str]]:
    """One interchange, with a message for each direction, and the warnings."""
    writer = _Writer(header, made)
    body = [segment for message in writer.messages(lifts) for segment in message]
    parties = [writer.fit(party or UNKNOWN, 35) for party in (header.sender, header.receiver)]
    level, version, encoding = _character_set(_text([parties, *body], ""))
    # Version 4, which UTF-8 needs, has a century in its date and a sign for repetition.
    day, repetition = (f"{made:%Y%m%d}", "*") if version == "4" else (f"{made:%y%m%d}", "")
    opening: _Segment = ["UNB", (level, version), *parties, (day, f"{made:%H%M}"), writer.reference]
    closing = ["UNZ", str(writer.count), writer.reference]
    text = f"UNA:+.?{repetition or ' '}'\n" + _text([opening, *body, closing], repetition)
    warnings = [f"Too long for EDIFACT, and cut: {listed(writer.cut)}."] if writer.cut else []
    if nameless := [lift.task for lift in lifts if not lift.box.get("container")]:
        warnings.append(f"Reported without a container number: task {listed(nameless)}.")
    return text.encode(encoding), warnings


class _Writer:
    def __init__(self, header: Header, made: datetime) -> None:
        self.reference = f"{made:%y%m%d%H%M%S}"
        self.count = 0
        self.cut: list[str] = []
        self._header, self._made = header, made

    def messages(self, lifts: Sequence[QuayLift]) -> Iterator[list[_Segment]]:
        for direction, codes in _CODES.items():
            its = [lift for lift in lifts if lift.direction.quay_lift is direction.quay_lift]
            for start in range(0, len(its), MOST_BOXES):
                yield self._message(codes, its[start : start + MOST_BOXES])

    def fit(self, value: object, most: int) -> str:
        text = unicodedata.normalize("NFC", " ".join(str(value or "").split()))
        text = "".join(filter(str.isprintable, text))
        if len(text) > most and text not in self.cut:
            self.cut.append(text)
        return text[:most]

    def _message(self, codes: _Codes, lifts: Sequence[QuayLift]) -> list[_Segment]:
        self.count += 1
        header, number = self._header, str(self.count)
        call_sign = self.fit(header.call_sign, 9)
        ship = (call_sign, call_sign and "103", "", self.fit(header.ship, 35))
        carrier = self._coded(header.carrier, 35, "160", "20")
        segments: list[_Segment] = [
            ["UNH", number, ("COARRI", "D", "00B", "UN", "SMDG20")],
            ["BGM", codes.document, self.reference + number, "9"],
            ["DTM", ("137", f"{self._made:%Y%m%d%H%M}", "203")],
            ["TDT", "20", self.fit(header.voyage, 17), "1", "", "", "", "", ship],
            ["LOC", codes.port, self._coded(header.port, 25, "139", "6")],
            ["NAD", "CF", carrier],
            *(segment for lift in lifts for segment in self._box(codes, lift)),
            ["CNT", ("16", str(len(lifts)))],
        ]
        return [*segments, ["UNT", str(len(segments) + 1), number]]

    def _box(self, codes: _Codes, lift: QuayLift) -> Iterator[_Segment]:
        """Whether it is full or empty is not known, and so is not said."""
        box = lift.box
        number = self.fit(container_number(box), 17)
        iso_type = self._coded(box.get("iso_type"), 10, "102", "5")
        yield [
            "EQD",
            "CN",
            number,
            iso_type,
            "",
            _BY_THE_QUAY if lift.direction.is_crane_only else codes.status,
        ]
        yield ["DTM", (codes.time, f"{lift.ended:%Y%m%d%H%M}", "203")]
        if cell := box.get("cell"):
            yield ["LOC", "147", self._coded(cell, 25, "", "5")]
        if box.get("other_blocks") and lift.direction is Direction.DISCHARGE:
            yield ["LOC", _IN_THE_YARD, self.fit(f"{box.get('block')} {box.get('bay')}", 25)]
        if weight_kg := box.get("weight_kg"):
            yield ["MEA", "AAE", "G", ("KGM", str(weight_kg))]

    def _coded(self, value: object, most: int, code_list: str, agency: str) -> tuple[str, ...]:
        return (text, code_list, agency) if (text := self.fit(value, most)) else ()


def container_number(box: Identity) -> str:
    """As ISO 6346 writes it. Any other mark stays as it was given."""
    given = str(box.get("container", ""))
    compact = re.sub(r"[\s-]", "", given).upper()
    return compact if is_container_number(compact) else given


def _character_set(text: str) -> tuple[str, str, str]:
    """The smallest that holds the text: its name, its version of the syntax, and its codec."""
    if _LEVEL_A.fullmatch(text):
        return "UNOA", "2", "ascii"
    return ("UNOC", "3", "latin-1") if max(text) <= "\xff" else ("UNOW", "4", "utf-8")


def _text(segments: Sequence[_Segment], repetition: str) -> str:
    released = {ord(sign): f"?{sign}" for sign in ":+?'" + repetition}

    def joined(sign: str, parts: list[str]) -> str:
        while parts and not parts[-1]:
            parts.pop()
        return sign.join(parts)

    def element(value: str | tuple[str, ...]) -> str:
        components = (value,) if isinstance(value, str) else value
        return joined(":", [component.translate(released) for component in components])

    return "".join(joined("+", list(map(element, segment))) + "'\n" for segment in segments)
