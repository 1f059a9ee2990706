"""What the planner is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from twin.names import CraneId, RailId, TaskId, VehicleId
from twin.routes import Handover, Lift
from twin.site.rail import CraneFigures, Cycle, Rail
from twin.site.terminal import Station, Terminal
from twin.work.tasks import Task


class Job(NamedTuple):
    """A task as the planner sees it."""

    task: TaskId
    pickup: Station
    drop: Station
    ready_ms: int = 0
    priority: int = 0
    """Of the ready jobs at one pickup station, a higher priority always goes first."""
    vehicle: VehicleId | None = None
    """The box is on this vehicle already, which takes nothing else before its drop."""
    weight: float = 1.0
    """How much the time counts that its quay crane loses."""
    ship_bay: int | None = None
    row: Task | None = None
    """Of the task list, for a user's dispatch rule."""
    other_drops: tuple[Station, ...] = ()
    """In other blocks, where the box may go as well."""
    spare_ms: int = 0
    """How much later than the busiest quay crane its own may be done with the jobs in view."""


class Stop(NamedTuple):
    """A handover to be fitted into a route."""

    task: TaskId
    lift: Lift
    station: Station
    ready_ms: int = 0


class Fork(NamedTuple):
    """Where a new route may branch off the old one."""

    visit: int
    """The index of the last visit that stays."""
    earliest_ms: int
    """Nothing new, a departure or a handover, starts before this."""
    most_jobs: int | None = None
    """How many one round may give the vehicle, if its battery sets a limit."""
    final_visit: int | None = None
    """After this one, the way to the lifts that stay may change, to let another pass. None: not."""


class CraneOutlook(NamedTuple):
    """Where a crane is free to start from, and when: after its stacking, before any plan."""

    position_m: float
    free_ms: int
    available: bool = True
    """If not, it stays where it is, and bars its rail there."""
    figures: CraneFigures | None = None
    """None: those of the terminal."""
    fetched: TaskId | None = None
    """The box that it has by then, for its next handover."""

    def cycle(self, crane: CraneId) -> Cycle:
        """Its work until it is free."""
        return Cycle(crane, self.position_m, self.position_m)


def cycle_of(rail: Rail, handover: Handover, cranes: Mapping[CraneId, CraneOutlook]) -> Cycle:
    """What its crane has still to do for a planned handover."""
    fetched = handover.crane in cranes and cranes[handover.crane].fetched == handover.task
    return rail.cycle(handover.crane, handover.station, handover.lift, fetched=fetched)


def paced_rails(terminal: Terminal, cranes: Mapping[CraneId, CraneOutlook]) -> dict[RailId, Rail]:
    """The terminal's rails, with the figures that the outlooks give."""
    figures = {crane: outlook.figures for crane, outlook in cranes.items() if outlook.figures}
    return {id: rail.with_figures(figures) for id, rail in terminal.rails.items()}


@dataclass(frozen=True, slots=True)
class Budget:
    """When a search must stop."""

    seconds: float
    counted: bool = False
    """Count work at a fixed rate and never read the clock, so that a seed repeats its result."""


@dataclass(frozen=True, slots=True)
class Extension:
    """What one round of the rolling horizon added to a board."""

    placed: tuple[tuple[TaskId, VehicleId], ...]
    """Those that got a route: for the whole job, or only for its next handover."""
    next_start_ms: int | None
    """When the first machine would have to act for a job that was looked at and left open."""
    spent_s: float
    """Of the budget, in its own kind of seconds."""
    found_no_route: bool = False
    """Jobs were near, and not one of them could be routed."""
    rule_fault: str | None = None
    made_way: tuple[VehicleId, ...] = ()
    """Those that got another route to the lifts that they had."""
