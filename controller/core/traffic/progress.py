"""How a vehicle gets on in time. None of this decides who holds what."""

from dataclasses import dataclass


@dataclass(slots=True)
class Progress:
    under_way_ms: int
    """Since when it has been free to drive its next link."""
    last_ms: int
    """When it was last seen to move, be served, or have no reason to."""
    from_rest: bool = True
    pace: float = 1.0
    """Its recent driving times over the nominal ones."""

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

    def time_link(self, now_ms: int, nominal_ms: int) -> None:
        # A stall says nothing about the next link, so one link moves the estimate only a little.
        seen = min((now_ms - self.under_way_ms) / nominal_ms, 1.2 * self.pace)
        self.pace = max(1.0, self.pace + 0.1 * (seen - self.pace))
