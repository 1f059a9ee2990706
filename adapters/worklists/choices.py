"""What a work list can leave open, and only its sender can say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from twin.errors import InputError
from twin.names import printable

_NAMES_SHOWN = 40


@dataclass(frozen=True, slots=True)
class Choices:
    port: str | None = None
    berth: str | None = None
    sheet: str | None = None
    encoding: str | None = None


NO_CHOICES = Choices()


class ChoiceNeeded(InputError):
    def __init__(self, message: str, offers: Mapping[str, Sequence[str]]) -> None:
        super().__init__(message)
        self.offers = {name: list(values) for name, values in offers.items()}
        """What there is to choose from, by the field of Choices."""


class ColumnsMissing(InputError):
    def __init__(self, complaint: str, advice: str, headers: Sequence[str]) -> None:
        super().__init__(f"{complaint} {advice}")
        self.complaint, self.headers = complaint, list(headers)


def listed(names: Sequence[str], at_most: int = _NAMES_SHOWN) -> str:
    shown = ", ".join(printable(name, 80) for name in names[:at_most])
    return f"{shown} and {len(names) - at_most:,} more" if len(names) > at_most else shown
