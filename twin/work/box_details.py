"""The columns of a task that describe its box, and do not decide whether the task is accepted.

Only a name in `other_blocks` that the terminal does not have is refused.
"""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from twin.containers import parse_cell

OWN_PREFIX = "x_"
MOST_OWN_COLUMNS = 64
MOST_CHARACTERS = 1_000
_HEAVIEST_KG = 200_000
_CLASS = re.compile(r"^([1-6]),([1-6])$")
"""As a spreadsheet with decimal commas saves it."""
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0", "-", "none", "n/a")


def _cell(text: str) -> str:
    if (cell := parse_cell(text)) is None:
        raise ValueError("is no cell (BBBRRTT)")
    return str(cell)


def _weight_kg(text: str) -> int:
    with suppress(ValueError):
        if 0 <= float(text) <= _HEAVIEST_KG:
            return round(float(text))
    raise ValueError(f"is no number from 0 to {_HEAVIEST_KG:,}")


def _reefer(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise ValueError("is neither yes nor no")
    return text.lower() in _YES


def _dangerous_goods(text: str) -> str | None:
    """Whatever does not say no is a mark."""
    if text.lower() in _NO:
        return None
    return "yes" if text.lower() in ("true", "y") else _CLASS.sub(r"\1.\2", _words(text))


def _words(text: str) -> str:
    return "".join(c for c in " ".join(text.split()) if c.isprintable())


DETAILS: dict[str, Callable[[str], object]] = {
    "cell": _cell,
    "weight_kg": _weight_kg,
    "iso_type": lambda text: _words(text).upper(),
    "reefer": _reefer,
    "dangerous_goods": _dangerous_goods,
    "other_blocks": lambda text: _words(re.sub("[,;]", " ", text)),
}


def is_detail(column: str) -> bool:
    return column in DETAILS or column.startswith(OWN_PREFIX)


def read_details(given: Mapping[str, object]) -> tuple[dict[str, object], list[str]]:
    """The details among `given`, and the doubts. What cannot be read is kept as an `x_` column."""
    details: dict[str, object] = {}
    own: dict[str, str] = {}
    doubts = []
    for column, value in given.items():
        if value is None or not is_detail(column) or not (text := _as_text(value)):
            continue
        if len(text) > MOST_CHARACTERS:
            text = text[:MOST_CHARACTERS].rstrip()
            doubts.append(f"{column} is cut to {MOST_CHARACTERS:,} characters")
        if column not in DETAILS:
            own[_as_text(column)[:128]] = text
            continue
        try:
            details[column] = DETAILS[column](text)
        except ValueError as error:
            own.setdefault(OWN_PREFIX + column, text)
            doubts.append(f"{column} {error}, so it is kept as text in {OWN_PREFIX}{column}")
    if len(own) > MOST_OWN_COLUMNS:
        doubts.append(f"only the first {MOST_OWN_COLUMNS} {OWN_PREFIX} columns are kept")
    return details | dict(list(own.items())[:MOST_OWN_COLUMNS]), doubts


def _as_text(value: object) -> str:
    if isinstance(value, list | tuple) and all(isinstance(part, str) for part in value):
        value = " ".join(value)
    if not isinstance(value, str):
        value = json.dumps(value, default=str, ensure_ascii=False).removesuffix(".0")
    return value.encode(errors="replace").decode().strip()
