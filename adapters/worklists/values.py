"""What the values in a row say, as people and spreadsheets write them."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, get_args

from pydantic import ValidationError

from adapters.text_files import is_garbled, readings
from adapters.wire import explain
from adapters.worklists.choices import listed
from adapters.worklists.columns import REQUIRED, plain
from adapters.worklists.tables import Row, Unreadable
from twin.directions import CRANE_ONLY
from twin.errors import InputError
from twin.names import printable
from twin.site.terminal import Terminal
from twin.work.block_choice import check_places
from twin.work.box_details import is_detail, read_details
from twin.work.tasks import MAX_RELEASE_S, Direction, Task, yard_station

_NUMBER = re.compile(r"[+-]?(\d{1,20}([.,]\d{0,20})?|[.,]\d{1,20})(e[+-]?\d{1,2})?", re.I)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d{1,20})?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"(?<=\d)\s?(s|secs?|seconds?)$", re.I)
_FEET = re.compile(r"(?<=\d)\s?(ft|feet|foot|['\u2019])$", re.I)
_DIRECTIONS = {"import": Direction.DISCHARGE, "export": Direction.LOAD, "loading": Direction.LOAD}
_ORIGIN = ("from_block", "from_bay")
_UNUSED = {Direction.SHIFT.value: (), **{plain(d): ("block", "bay", *_ORIGIN) for d in CRANE_ONLY}}
"""The columns that are not read, by direction."""
_SPREADSHEET_TEXT = re.compile(r'="(.*)"')
_SPREADSHEET_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_KILOGRAMS = re.compile(r"(?<=\d)\s?(kgs?|kgm)$", re.I)
_LIKE_A_FORMULA = re.compile(r"'*(?![+-]?[0-9.]+$)[=+@-]")
_LINES_SHOWN = 5


class Problem(NamedTuple):
    line: int
    value: str
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}"


def as_cell(value: object) -> object:
    """For CSV. A spreadsheet runs text that starts like a formula, unless an apostrophe leads."""
    if isinstance(value, str) and _LIKE_A_FORMULA.match(value):
        return f"'{value}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return value
    number = repr(value).removesuffix(".0")
    return number + "0" if _THOUSANDS_OR_DECIMALS.fullmatch(number) else number


class RowReader:
    """Turns rows into tasks, and keeps a problem for each value that is wrong."""

    def __init__(self, terminal: Terminal) -> None:
        self.problems: list[Problem] = []
        self.doubts: defaultdict[str, list[int]] = defaultdict(list)
        """Each with its lines."""
        self._terminal = terminal
        self._columns: dict[str, Callable[[str | float], object]] = {
            "task": _id,
            "quay_crane": lambda value: _name(value, terminal.quay_cranes, "quay crane"),
            "block": lambda value: _name(value, terminal.blocks, "block"),
            "bay": _bay,
            "release_s": _release_s,
            "direction": _direction,
            "size": _size,
            "from_block": lambda value: _name(value, terminal.blocks, "block"),
        }
        for column in Task.model_fields:  # for the others, Task itself says what is allowed
            if not is_detail(column):
                self._columns.setdefault(column, partial(_other, column))

    def warnings(self, name: str) -> Iterator[str]:
        for doubt, lines in self.doubts.items():
            where = listed([str(line) for line in lines], _LINES_SHOWN)
            yield f"{name}, line{'s' * (len(lines) > 1)} {where}: {printable(doubt, 300)}."

    def task(self, row: Row) -> Task | None:
        if row.flaw:
            shown = printable(row.text, 80)
            self.problems.append(Problem(row.line, shown, f"{row.flaw}: '{shown}'"))
            return None
        problems_before = len(self.problems)
        fields: dict[str, object] = {}
        unused = _UNUSED.get(plain(_text(row.cells.get("direction"))), _ORIGIN)
        for column, read in self._columns.items():
            value = row.cells.get(column)
            if column in unused or (value is None and column not in REQUIRED):
                continue
            text = _text(value)
            try:
                if isinstance(value, Unreadable):
                    raise InputError(f"{column} {_shown(text)} {value.reason}")
                if is_garbled(text):
                    raise InputError(f"{column} {_shown(text)} {_which_code_page(text)}")
                if isinstance(value, bool | list):
                    raise InputError(f"{column} must be text or a number, not {_shown(text)}")
                if text:
                    fields[column] = read(value if isinstance(value, int | float) else text)
                elif Task.model_fields[column].is_required():
                    raise InputError(f"{column} is missing")
                if column == "bay" and "block" in fields:
                    yard_station(self._terminal, str(fields["block"]), _bay(text))
            except InputError as error:
                self.problems.append(Problem(row.line, printable(text, 80), str(error)))
        if len(self.problems) > problems_before:
            return None
        try:
            task = Task.model_validate(fields | self._details(row))
            check_places(self._terminal, task)
        except ValidationError as error:
            where = error.errors()[0]["loc"] or ("task",)
            wrong = str(fields.get(str(where[0]), "")).removesuffix(".0")
            reason = f"{explain(error, at_most=1)}: {_shown(wrong)}"
            self.problems.append(Problem(row.line, printable(str(wrong), 80), reason))
        except InputError as error:
            self.problems.append(Problem(row.line, task.quay_crane, str(error)))
        else:
            return task
        return None

    def _details(self, row: Row) -> dict[str, object]:
        given = {column: value for column, value in row.cells.items() if is_detail(column)}
        doubts = []
        for column, value in given.items():
            if isinstance(value, str | Unreadable):
                given[column] = text = _text(value)
                if is_garbled(text):
                    doubts.append(f"{column} is not UTF-8, so name the file's --encoding")
        if isinstance(weight := given.get("weight_kg"), str):
            with suppress(InputError):
                given["weight_kg"] = _weight_kg(weight)
        details, more = read_details(given)
        if names := details.get("other_blocks"):
            blocks = re.findall(r"[^\s,;]+", str(names))
            for number, block in enumerate(blocks):
                with suppress(InputError):  # an unknown one is refused with the task
                    blocks[number] = _name(block, self._terminal.blocks, "block")
            details["other_blocks"] = " ".join(blocks)
        for doubt in doubts + more:
            self.doubts[doubt].append(row.line)
        return details


def _which_code_page(garbled: str) -> str:
    """A wrong guess would give a box a second id, and with that a second move."""
    choices = [f"{page} for {_shown(text)}" for page, text in readings(garbled).items()][:3]
    examples = f": {', '.join(choices)}" if choices else ""
    return f"is not UTF-8; save the file as UTF-8, or name its --encoding{examples}"


def _text(value: object) -> str:
    if isinstance(value, Unreadable):
        return value.text
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value)
    text = value.strip().strip("\u200b")
    if text.startswith("'") and _LIKE_A_FORMULA.match(text):
        return text[1:]
    as_text = _SPREADSHEET_TEXT.fullmatch(text)
    return as_text[1].strip() if as_text else text


def _shown(value: object) -> str:
    return f"'{printable(str(value).encode(errors='replace').decode(), 80)}'"


def _id(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    if _SPREADSHEET_ROUNDED.fullmatch(value):
        raise InputError(f"task {_shown(value)} was rounded by a spreadsheet; format ids as text")
    id = unicodedata.normalize("NFC", value).replace("\xa0", " ")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", id)


def _name(value: str | float, known: Iterable[str], kind: str) -> str:
    text = _id(value)
    if text in known:
        return text
    matches = [name for name in known if plain(name) == plain(text)]
    if len(matches) > 1:
        raise InputError(f"{kind} {_shown(text)} could be {' or '.join(matches)}")
    if not matches:
        raise InputError(f"unknown {kind} {_shown(text)} (known: {', '.join(known)})")
    return matches[0]


def _number(value: str | float, column: str) -> float:
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFKC", value).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    if _THOUSANDS_OR_DECIMALS.fullmatch(text) and column != "bay":  # no block has 1,000 bays
        whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
        raise InputError(
            f"{column} {_shown(value)} could be thousands or decimals; write {whole} or {decimal}0"
        )
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise InputError(f"{column} {_shown(value)} is not a number")


def _bay(value: str | float) -> int:
    bay = _number(value, "bay")
    if bay % 1 != 0:
        raise InputError(f"bay {_shown(value)} is not a whole number")
    return int(bay)


def _seconds(value: str | float, column: str) -> float:
    return _number(_UNIT.sub("", value) if isinstance(value, str) else value, column)


def _other(column: str, value: str | float) -> object:
    kind = Task.model_fields[column].annotation
    if column.endswith("_s"):
        return _seconds(value, column)
    if int in (kind, *get_args(kind)):
        return _number(value, column)
    return _id(value)


def _direction(value: str | float) -> str:
    synonym = _DIRECTIONS.get(plain(str(value)))
    return synonym or _name(value, [choice.value for choice in Direction], "direction")


def _size(value: str | float) -> float:
    return _number(_FEET.sub("", value) if isinstance(value, str) else value, "size")


def _weight_kg(text: str) -> float:
    """No box weighs 21.5 kg, so here 21.500 is not in doubt."""
    number = _KILOGRAMS.sub("", text)
    if _THOUSANDS_OR_DECIMALS.fullmatch(number):
        number = re.sub("[.,]", "", number)
    return _number(number, "weight_kg")


def _release_s(value: str | float) -> float:
    seconds = _seconds(value, "release_s")
    if not 0 <= seconds <= MAX_RELEASE_S:
        raise InputError(f"release_s {_shown(value)} is not from 0 to {MAX_RELEASE_S} seconds")
    return seconds
