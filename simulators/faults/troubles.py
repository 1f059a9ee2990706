"""The lasting faults that one machine has now."""

from typing import TypeVar

from simulators.faults import Lasting, WrongClock

_Kind = TypeVar("_Kind", bound=Lasting)


class Troubles(list[Lasting]):
    def has(self, *kinds: type[Lasting]) -> bool:
        return bool(self) and any(isinstance(trouble, kinds) for trouble in self)

    def of(self, kind: type[_Kind]) -> list[_Kind]:
        return [trouble for trouble in self if isinstance(trouble, kind)] if self else []

    def end(self, trouble: Lasting) -> None:
        """It may be over already: some faults end by what the machine is told."""
        if trouble in self:
            self.remove(trouble)

    @property
    def clock_offset_s(self) -> float:
        return sum(clock.offset_s for clock in self.of(WrongClock)) if self else 0.0
