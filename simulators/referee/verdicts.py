"""The referee's findings, and the suspicions that may yet turn out to be bad timing."""

from collections.abc import Callable, Hashable
from enum import StrEnum
from typing import NamedTuple

KEPT = 1000
"""Later violations are only counted."""


class Rule(StrEnum):
    SHARED_NODE = "shared_node"
    OUTLINES_TOUCH = "outlines_touch"
    OFF_ROAD = "off_road"
    BARRED_LINK = "barred_link"
    TOO_FAST = "too_fast"
    BAD_LIFT = "bad_lift"
    LEFT_DURING_LIFT = "left_during_lift"
    MOVED_TWICE = "moved_twice"
    OUT_OF_ORDER = "out_of_order"
    RACK_OVERFILLED = "rack_overfilled"
    WRONG_BOX_ON_RACK = "wrong_box_on_rack"
    """Or none at all."""
    UNDER_A_LIFT = "under_a_lift"
    CRANE_GAP = "crane_gap"
    OFF_RAIL = "off_rail"
    FLAT_BATTERY = "flat_battery"


class Violation(NamedTuple):
    time_ms: int
    rule: Rule
    message: str

    def __str__(self) -> str:
        return f"{self.time_ms / 1000:.1f} s: {self.message}"


class Verdicts:
    def __init__(self, announce: Callable[[Violation], None] = lambda violation: None) -> None:
        self._announce = announce
        self.violations: list[Violation] = []
        self.count = 0
        self.suspicions: dict[Hashable, tuple[int, Violation]] = {}

    def convict(self, violation: Violation) -> None:
        self.count += 1
        if len(self.violations) < KEPT:
            self.violations.append(violation)
        self._announce(violation)

    def suspect(self, key: Hashable, violation: Violation, grace_ms: int) -> None:
        """A violation, unless its cause ends within the grace. With none, in the same instant."""
        self.suspicions.setdefault(key, (violation.time_ms + grace_ms, violation))

    def cause_ended(self, key: Hashable, at_ms: int) -> None:
        if suspicion := self.suspicions.pop(key, None):
            deadline_ms, violation = suspicion
            if at_ms > deadline_ms:
                self.convict(violation)

    def settle(self, now_ms: int) -> None:
        for key, (deadline_ms, _) in list(self.suspicions.items()):
            if now_ms > deadline_ms:
                self.cause_ended(key, now_ms)
