"""Faults that can strike a vehicle or a crane."""

from typing import Literal

from pydantic import Field

from simulators.faults.base import Fault, Lasting, Share, Span


class Silence(Lasting):
    """Neither hears nor is heard, and works on."""

    strikes = "machine"
    kind: Literal["silence"] = "silence"
    offline: bool = True
    """Whether the broker notices, and publishes a vehicle's last will."""
    says_online: bool = True
    """Whether a vehicle that was offline publishes ONLINE on its return."""


class BadRadio(Lasting):
    """Shares of messages that go wrong, for one machine or, with none named, for all."""

    strikes = "machine"
    kind: Literal["bad_radio"] = "bad_radio"
    lost: Share = 0.0
    late: Share = 0.0
    """Delayed, with those behind them."""
    reordered: Share = 0.0
    """Delayed, and overtaken by those behind them."""
    repeated: Share = 0.0
    delay_s: Span = (0.1, 2.0)
    direction: Literal["both", "to_machine", "from_machine"] = "both"


class WrongClock(Lasting):
    """Its timestamps are off. So its clock steps when this begins, and again when it ends."""

    strikes = "machine"
    kind: Literal["wrong_clock"] = "wrong_clock"
    offset_s: float = Field(default=-3600, ge=-1e9, le=1e9, strict=True)


class RareReports(Lasting):
    """With nothing to say, it reports only this often. VDA 5050 allows 30 s."""

    strikes = "machine"
    kind: Literal["rare_reports"] = "rare_reports"
    every_s: float = Field(default=30, ge=10, le=3600, strict=True)


class Repair(Fault):
    """Ends every lasting fault and a flat battery, of one machine or, with none named, of all."""

    strikes = "machine"
    kind: Literal["repair"] = "repair"
