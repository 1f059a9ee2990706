"""The syntax of UN/EDIFACT (ISO 9735): text to messages, and messages to segments.

pydifact is not used, since it cannot say on which line a segment stands.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from twin.errors import InputError
from twin.names import printable

_START = re.compile(
    r"UNA[^\w\s,;]{2}.{3,4}\s*UN[BH]|^[ \t]*UN[BH]\+|UNB\+UNO[A-Z]\W|UNH\+[^+\n]*\+[A-Z]{6}\W",
    re.MULTILINE,
)
_CONTENT = re.compile(r"\b(EQD|UNT)[^\w\s]")
_PREAMBLE_CHARACTERS = 4_000
_STATED_SET = re.compile(rb"UNB\WUNO([C-K])\W")
_ISO_8859_PARTS = dict(zip(b"CDEFGHIJK", (1, 2, 5, 7, 3, 4, 6, 8, 9), strict=True))
_TAG = re.compile(r"[A-Z][A-Z0-9]{2}")
_ENVELOPE = ("UNB", "UNG", "UNE", "UNZ")
_STAND_INS = "\ufdd0\ufdd1\ufdd2\ufdd3"
"""For signs that were released, while the text is split. Unicode keeps these for internal use."""


class Segment(NamedTuple):
    line: int
    tag: str
    elements: list[list[str]]
    """Each as its components. The tag is element 0."""

    def get(self, element: int, component: int = 0) -> str:
        components = self.components(element)
        return components[component] if component < len(components) else ""

    def components(self, element: int) -> list[str]:
        return self.elements[element] if element < len(self.elements) else []


class _Signs(NamedTuple):
    component: str = ":"
    element: str = "+"
    release: str = "?"
    terminator: str = "'"


def is_edifact(text: str) -> bool:
    return _START.search(text, 0, _PREAMBLE_CHARACTERS) is not None


def stated_encoding(data: bytes) -> str | None:
    """The code page that an interchange names in its header."""
    stated = _STATED_SET.search(data, 0, _PREAMBLE_CHARACTERS)
    return f"iso8859-{_ISO_8859_PARTS[stated[1][0]]}" if stated else None


def messages(text: str, name: str) -> list[list[Segment]]:
    """Each from its UNH to its UNT. Raises InputError unless the file is whole."""
    found: list[list[Segment]] = []
    in_message = in_interchange = False
    for segment in _segments(text, name):
        tag = segment.tag
        if in_message and (tag == "UNH" or tag in _ENVELOPE):
            raise _cut_short(name, f"the message of line {found[-1][0].line} has no UNT segment")
        if tag == "UNH":
            found.append([])
            in_message = True
        if in_message:
            found[-1].append(segment)
            in_message = tag != "UNT"
        elif tag in _ENVELOPE:
            in_interchange = tag != "UNZ"
        elif tag != "UNA":
            raise InputError(f"{name}, line {segment.line}: {tag} stands outside any message.")
    if in_message or in_interchange or not found:
        raise _cut_short(name, f"it ends before its {'UNT' if in_message else 'UNZ'} segment")
    return found


def _cut_short(name: str, why: str) -> InputError:
    return InputError(f"{name} is cut short: {why}. Boxes may be missing, so none was read.")


def _segments(text: str, name: str) -> Iterator[Segment]:
    """Each interchange has its own signs. Mail systems put their own lines around it."""
    line = 1
    while True:
        start = _START.search(text)
        around, text = (text[: start.start()], text[start.start() :]) if start else (text, "")
        if stray := _CONTENT.search(around):
            line += around.count("\n", 0, stray.start())
            raise InputError(f"{name}, line {line}: {stray[1]} stands outside any message.")
        if not start:
            if (rest := around.strip()) and "UN".startswith(rest[:2]) and len(rest) < 60:
                raise _cut_short(name, f"it ends inside the segment '{printable(rest)}'")
            return
        line += around.count("\n")
        signs, text = _signs(text.lstrip(" \t"), name)
        last, element = re.escape(signs.terminator), re.escape(signs.element)
        end = re.search(f"{last}\\s*UNZ{element}[^{last}]*{last}", text)
        interchange, text = (text[: end.end()], text[end.end() :]) if end else (text, "")
        yield from _interchange(interchange, signs, line, name)
        line += interchange.count("\n")


def _interchange(text: str, signs: _Signs, line: int, name: str) -> Iterator[Segment]:
    hidden = dict(zip(signs, _STAND_INS, strict=True))
    restore = str.maketrans(_STAND_INS, "".join(signs))
    if signs.release != " ":
        released = re.compile(f"{re.escape(signs.release)}(\n?)([{re.escape(''.join(signs))}])")
        text = released.sub(lambda match: match[1] + hidden[match[2]], text)
    *whole, rest = text.split(signs.terminator)
    for source in whole:
        body = source.lstrip()
        begins = line + source.count("\n", 0, len(source) - len(body))
        line += source.count("\n")
        body = body.replace("\n", "")  # some senders wrap at 80 columns, wherever that falls
        if not body:
            continue
        elements = [
            [component.strip() for component in element.split(signs.component)]
            for element in body.split(signs.element)
        ]
        if not body.isascii():
            elements = [[part.translate(restore) for part in element] for element in elements]
        tag = "UNA" if body.startswith("UNA") else elements[0][0].upper()
        if not _TAG.fullmatch(tag):
            shown = printable(body.translate(restore), 60)
            raise InputError(f"{name}, line {begins}: '{shown}' is no EDIFACT segment.")
        yield Segment(begins, tag, elements)
    if not whole and rest.count("\n") > 1:
        raise InputError(f"{name}: its segments do not end in the sign {signs.terminator}.")
    if rest.strip() and "UN".startswith(rest.strip()[:2]):
        raise _cut_short(name, f"it ends inside the segment '{printable(rest.strip(), 60)}'")


def _signs(text: str, name: str) -> tuple[_Signs, str]:
    if not text.startswith("UNA"):
        return _Signs(), text
    if not text[7].isspace() and text[8:].lstrip().startswith("UN"):
        text = f"{text[:7]} {text[7:]}"  # some senders leave out the space that is reserved
    signs = _Signs(text[3], text[4], text[6], text[8])
    if len(set(signs)) < len(signs):
        raise InputError(f"{name}: '{printable(text[:9])}' gives one sign two meanings.")
    return signs, text[9:]
