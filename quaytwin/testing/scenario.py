"""A test scenario, checked and ready to run."""

from dataclasses import dataclass
from pathlib import Path

from adapters.vda5050.profile import Fleet
from quaytwin.testing.conditions import Condition
from simulators.faults import Fault, FaultPlan
from twin.messages.controls import Control
from twin.site.terminal import Terminal
from twin.work.tasks import Task


@dataclass(frozen=True)
class Step:
    """Waits, acts, and then expects something. An entry of `faults` is a step too."""

    label: str
    at_ms: int | None
    """None: it follows the step before it."""
    after_ms: int = 0
    when: tuple[Condition, ...] = ()
    control: Control | None = None
    refused: bool = False
    fault: Fault | None = None
    ask: str | None = None
    expect: tuple[Condition, ...] = ()
    within_ms: int = 0
    for_ms: int = 0

    @property
    def machines(self) -> list[str]:
        """Those whose reports its conditions read."""
        named = (condition.machine for condition in (*self.when, *self.expect))
        return list(dict.fromkeys(filter(None, named)))


@dataclass(frozen=True)
class Expectations:
    tasks_done: int | None
    """None: all of them."""
    finish_within_ms: int | None
    alarms: tuple[str, ...]
    no_alarms: tuple[str, ...]
    violations: tuple[str, ...]


@dataclass(frozen=True)
class Scenario:
    name: str
    path: Path
    files: tuple[Path, ...]
    """All that it was read from."""
    terminal: Terminal
    fleet: Fleet
    site_options: tuple[str, ...]
    """The terminal and the fleet, as `quaytwin run` takes them."""
    tasks: list[Task]
    real: tuple[str, ...]
    speed: float
    seed: int
    budget_s: float
    stuck_after_ms: int
    random_faults: FaultPlan
    steps: tuple[Step, ...]
    expect: Expectations

    @property
    def simulated(self) -> list[str]:
        return [id for id in (*self.fleet.slots, *self.terminal.rail_of) if id not in self.real]
