"""What we take from outside. Each limit is far above real use: see docs/connecting/bus.md."""

from collections import OrderedDict
from dataclasses import dataclass

MACHINE_MESSAGE_BYTES = 1 << 20
CONTROL_MESSAGE_BYTES = 1 << 14
TASKS_MESSAGE_BYTES = 1 << 24
TASKS_PER_MESSAGE = 100_000
TASK_FILE_BYTES = 1 << 26
WORKBOOK_UNPACKED_BYTES = 1 << 27
TERMINAL_FILE_BYTES = 1 << 25
BROKER_PAYLOAD_BYTES = 2 * TASKS_MESSAGE_BYTES
"""Above our own limits, so that a sender gets our refusal and not a dropped connection."""
NESTING_LEVELS = 201
"""That of pydantic's JSON parser, which reads every message and file."""

CONTROLS_PER_S, CONTROLS_BURST = 200, 2_000
OPERATORS_COUNTED_APART = 64
SUBMISSIONS_PER_S, SUBMISSIONS_BURST = 5_000, 100_000


@dataclass(slots=True)
class RateLimit:
    """A token bucket."""

    per_s: float
    burst: int
    _spent: float = 0.0
    _at_s: float = 0.0

    def has_rested(self, now_s: float) -> bool:
        """Unused for as long as a whole burst takes to come back."""
        return now_s - self._at_s >= self.burst / self.per_s

    def allows(self, now_s: float) -> bool:
        self._spent = max(0.0, self._spent - max(0.0, now_s - self._at_s) * self.per_s)
        self._at_s = now_s
        if self._spent + 1 > self.burst:
            return False
        self._spent += 1
        return True


class RateLimitPerSender:
    """A bucket for each of the first `most` senders, kept until it rests. The others share one.

    So ever new names gain their sender little, fill no memory, and push no other sender out.
    """

    def __init__(self, per_s: float, burst: int, most: int) -> None:
        self._most = most
        self._shared = RateLimit(per_s, burst)
        self._own: OrderedDict[str, RateLimit] = OrderedDict()
        """The longest silent comes first."""

    def allows(self, sender: str, now_s: float) -> bool:
        own, shared = self._own, self._shared
        while own and next(iter(own.values())).has_rested(now_s):
            own.popitem(last=False)
        if sender in own:
            own.move_to_end(sender)
        elif len(own) < self._most:
            own[sender] = RateLimit(shared.per_s, shared.burst)
        return own.get(sender, shared).allows(now_s)
