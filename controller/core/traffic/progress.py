"""How a vehicle gets on in time. None of this decides who holds what."""

from dataclasses import dataclass


@dataclass(slots=True)
class Progress:
    under_way_ms: int
    """Since when it has been free to drive its next link."""
    last_ms: int
    """When it was last seen to move, be served, or have no reason to."""
    from_rest: bool = True

    def set_off(self, now_ms: int, *, from_rest: bool) -> None:
        self.under_way_ms, self.from_rest = now_ms, from_rest

    def arrive(self, now_ms: int) -> None:
        self.restart(now_ms)
        self.from_rest = False

    def restart(self, now_ms: int) -> None:
        self.under_way_ms = self.last_ms = now_ms

    def excuse(self, now_ms: int) -> None:
        """The time up to now does not count as waiting."""
        self.last_ms = now_ms
