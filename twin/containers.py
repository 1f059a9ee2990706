"""Container numbers (ISO 6346), and the cells of a ship."""

import re
from typing import NamedTuple

_NUMBER = re.compile(r"[A-Z]{4}[0-9]{7}")
"""Four letters, six digits and a check digit."""
_LOWEST_DECK_TIER = 60
"""Most ships begin at 80 or 82, and the tallest at 72. No hold comes near."""
_CELLS = (
    re.compile(r"([0-9]{1,3})([0-9]{2})([0-9]{2})"),
    re.compile(r"([0-9]{3})([0-9]{2})([01][0-9]{2})"),
    re.compile(r"([0-9]{1,3})[-./ ]([0-9]{1,2})[-./ ]([01]?[0-9]{1,2})"),
)


def is_container_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def check_digit(first_ten: str) -> int:
    """Letters count from 10, and skip the multiples of 11."""
    values = (int(sign, 36) for sign in first_ten)
    total = sum((v + (v - 1) // 10 if v > 10 else v) << place for place, v in enumerate(values))
    return total % 11 % 10


def has_right_check_digit(number: str) -> bool:
    return int(number[10]) == check_digit(number[:10])


class Cell(NamedTuple):
    """A place on a ship. Deck tiers are numbered above those of the hold."""

    bay: int
    row: int
    tier: int

    @property
    def is_on_deck(self) -> bool:
        return self.tier >= _LOWEST_DECK_TIER

    def __str__(self) -> str:
        return f"{self.bay:03}{self.row:02}{self.tier:02}"


def hatch_of(bay: int) -> int:
    """In the usual numbering, bays 1 to 3 are one hatch, 5 to 7 the next, and so on."""
    return bay // 4


def bay_of(cell: str | None) -> int | None:
    return found.bay if cell and (found := parse_cell(cell)) else None


def parse_cell(text: str) -> Cell | None:
    """BBBRRTT, also without the leading zeros that a spreadsheet drops, or as 1-01-82."""
    found = next(filter(None, (form.fullmatch(text) for form in _CELLS)), None)
    return Cell(*map(int, found.groups())) if found else None
