"""What a user chooses about the controller, and the timeouts that follow from it."""

from dataclasses import dataclass
from typing import Self

from controller.planning.problem import Budget
from controller.planning.solvers import SolverName
from twin.time import with_wall_floor


@dataclass(frozen=True, slots=True)
class Settings:
    budget: Budget = Budget(1.0)  # noqa: RUF009 - frozen
    """For one whole replan, in seconds of terminal time."""
    speed: float = 1.0
    solver: SolverName = "gsoa"
    seed: int = 0
    max_queued_tasks: int = 100_000
    forecast_every_ms: int = 60_000
    """With few open tasks. It is often enough where nobody watches, and keeps a simulation fast."""


@dataclass(frozen=True, slots=True)
class Timeouts:
    """How long the controller waits for things, in terminal time. None of these frees any road."""

    poll_ms: int
    """Past a report that was due, and between two requests for it."""
    roll_call_ms: int
    """For the rest of the equipment to report after the first vehicle, before any release."""
    quiet_ms: int
    """Without a report, before asking for one. VDA 5050 allows a vehicle 30 s."""
    silent_ms: int
    """Without a report, before the machine counts as out of action."""
    stalled_ms: int
    """Past a report that was due, before the plan stops counting on the machine."""
    long_wait_ms: int
    """Of standing still against the plan, before an alarm names the reason."""

    @classmethod
    def at(cls, speed: float) -> Self:
        return cls(
            poll_ms=with_wall_floor(1_000, 100, speed),
            roll_call_ms=with_wall_floor(10_000, 3_000, speed),
            quiet_ms=with_wall_floor(32_000, 2_000, speed),
            silent_ms=with_wall_floor(45_000, 5_000, speed),
            stalled_ms=with_wall_floor(40_000, 2_000, speed),
            long_wait_ms=with_wall_floor(120_000, 6_000, speed),
        )
