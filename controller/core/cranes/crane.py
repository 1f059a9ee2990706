"""A crane as the controller knows it: its command, and the stretch of rail on which it may be."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple

from controller.core.machine import Machine, MachineState
from controller.core.outbox import Outbox
from controller.core.saved import CraneBox, Decisions, SavedCrane
from twin.containers import bay_of
from twin.learning.crane_meter import CraneMeter
from twin.learning.estimates import PLAUSIBLE_RATIOS, Estimates, Figure
from twin.messages.commands import CraneCommand, StackStep
from twin.messages.reports import CranePhase, CraneReport
from twin.names import CraneId, TaskId
from twin.routes import Lift
from twin.site.rail import CraneFigures
from twin.site.trolley import TrolleyState
from twin.time import FOREVER

IN_PLACE_M = 0.1
OFF_TRACK_M = 1.0
"""A position this far from where we sent the crane is not believed by itself."""
ATTEMPTS = 3
REST_MS = 60_000
"""After that many failures in a row, the crane gets no work for this long."""


class Ending(Enum):
    DONE = auto()
    FAILED = auto()
    UNKNOWN = auto()
    """It has forgotten our command, or has taken another's."""


class QuayTurn(NamedTuple):
    """What its neighbours leave to a quay crane that moves."""

    stand_m: float | None = None
    """Where its next task is, if it may go there."""
    until: TaskId | None = None
    """The first task in its order that must wait, and for which crane."""
    blocker: CraneId | None = None


class Crane(Machine):
    def __init__(
        self,
        id: CraneId,
        saved: SavedCrane,
        estimates: Estimates,
        outbox: Outbox,
        decisions: Decisions,
        on_change: Callable[[], None],
    ) -> None:
        super().__init__(id, outbox, decisions)
        self.rail, self._outbox, self._on_change = estimates.terminal.rail_of[id], outbox, on_change
        self._estimates = estimates
        self.meter = CraneMeter(id, estimates, saved.trolley, saved.told_ms)
        self._saved_trolley = saved.trolley
        """As its last command left it. The best guess also moves with other cranes' samples."""
        self.report: CraneReport | None = None
        self.position_m = saved.position_m
        self.doubted_m = saved.doubted_m
        """Where else it may be, until it has carried out a move to `position_m`."""
        self.last_id = saved.last_id
        self.command = saved.command
        """The one that it has not reported as done or failed."""
        self.box = saved.box
        """The one that it has, once that command is done."""
        self._takes_ms = self._lifting_ms(self.command)
        if self.command and self.command.is_move:
            self._takes_ms = self.figures.travel_ms(self.command.position_m - self.position_m)
        start_ms = max(outbox.now_ms, saved.stacking_until_ms)
        is_move = self.command and self.command.is_move  # which may not have begun
        self.due_ms = self._work_ends_ms() or start_ms + self._takes_ms // (1 if is_move else 2)
        """When that should be done."""
        self.announced: TaskId | None = None
        self.stacking_until_ms = saved.stacking_until_ms
        self.has_just_lifted = False
        """It has had no command since."""
        self.is_stacking = bool(self.command) and outbox.now_ms < saved.stacking_until_ms
        """Its command is a move of no distance, which it reports as done when its stacking is."""
        self.turn = QuayTurn()
        self.failures = 0
        self.resting_until_ms = -FOREVER
        if self.command:
            self.meter.commanded(self.command, outbox.now_ms)
        if self.last_id:
            self.meter.interrupt()

    @property
    def figures(self) -> CraneFigures:
        """How long it is expected to take, as measured. The planner is given the same."""
        return self._estimates.crane_figures(self.id)

    @property
    def trolley(self) -> TrolleyState:
        return self.meter.trolley.state if self.meter.trolley else TrolleyState()

    @property
    def told_ms(self) -> Mapping[TaskId, int]:
        """The boxes in the work queue that it was last sent, and since when each has been."""
        return self.meter.told_ms

    @property
    def leeway_ms(self) -> int:
        """By how much it can overrun `due_ms` without that being unusual for it."""
        if (command := self.command) is None:
            return 0
        if command.work and (trolley := self.figures.trolley):
            return self.meter.leeway_ms(Figure.CYCLE, trolley.crane_only_ms(command.work) or 0)
        figure = Figure.STACK if command.step else Figure.HANDOVER
        return self.meter.leeway_ms(Figure.GANTRY if command.is_move else figure, self._takes_ms)

    @property
    def is_resting(self) -> bool:
        return self._outbox.now_ms < self.resting_until_ms

    @property
    def is_unaccounted_for(self) -> bool:
        """It may be doing something that we did not ask for."""
        if self.report is None:
            return self.last_id == 0
        busy = self.report.phase in (CranePhase.MOVING, CranePhase.LIFTING)
        return busy and self.command is None

    @property
    def fetched(self) -> TaskId | None:
        return self.box.task if self.box and self.box.is_outbound else None

    @property
    def track_m(self) -> tuple[float, float]:
        """The stretch of rail on which it may be."""
        if self.is_unaccounted_for:
            return self.rail.min_m, self.rail.max_m
        target_m = self.command.position_m if self.command else self.position_m
        places_m = (self.position_m, target_m, *(self.doubted_m or ()))
        return min(places_m), max(places_m)

    @property
    def has_wind_stop(self) -> bool:
        return self.id in self._decisions.wind_stops

    @property
    def stands_for_wind(self) -> bool:
        """It has no command and no box, and its main trolley knows of none to fetch."""
        return self.has_wind_stop and not (
            self.command or self.box or self.told_ms or self.is_unaccounted_for
        )

    @property
    def is_off_work(self) -> bool:
        """By an operator's decision, it begins no lift."""
        return self.withdrawn or self.has_wind_stop

    @property
    def is_out_of_action(self) -> bool:
        return self.halted or self.is_off_work

    @property
    def barring_m(self) -> float:
        """Where it bars the rail while it is out of action.

        Out of service, it goes where it is least in the way. Halted, it may be anywhere on its
        track, and the place counts that is most in the way.
        """
        rail, (low_m, high_m) = self.rail, self.track_m
        stays = self.halted or self.has_wind_stop
        if self.id == rail.cranes[0]:
            return high_m if stays else rail.min_m
        if self.id == rail.cranes[-1]:
            return low_m if stays else rail.max_m
        middle_m = min(max((rail.min_m + rail.max_m) / 2, low_m), high_m)
        return middle_m if stays else self.position_m

    def give(self, command: CraneCommand) -> None:
        now_ms, figures = self._outbox.now_ms, self.figures
        way_m = max(abs(command.position_m - at_m) for at_m in self.track_m)
        self._takes_ms = figures.travel_ms(way_m) if command.is_move else self._lifting_ms(command)
        self.command, self.last_id, self.has_just_lifted = command, command.id, False
        self.is_stacking = now_ms < self.stacking_until_ms
        self.meter.commanded(command, now_ms)
        if self.has_wind_stop:
            self.meter.interrupt()
        start_ms = max(now_ms + self.meter.wait_ms(now_ms), self.stacking_until_ms)
        self.due_ms = self._work_ends_ms() or start_ms + self._takes_ms
        self._note_box(command, Ending.DONE)
        self.announced = command.task or self.announced
        self._on_change()
        self._outbox.send(command)

    def hear(self, report: CraneReport) -> Ending | None:
        """How its command has ended, if `report` shows that. Answer with `end`."""
        before, command = self.report, self.command
        ending = _ending(command, before, report) if command else None
        # Only another's command explains a crane that is not where we sent it. A fault does not:
        # what has failed may be its position sensor.
        was_free = self.is_unaccounted_for
        self.report = report
        self.meter.hear(report, self._outbox.now_ms)
        if was_free or self.is_unaccounted_for or report.command > self.last_id:
            self.believe()
        else:
            self._follow(report.position_m, has_arrived=ending is Ending.DONE)
        if report.command > self.last_id:
            self.last_id = report.command
            self._on_change()
        missed = ending is Ending.DONE and command and command.is_move and self.doubted_m
        return Ending.FAILED if missed else ending

    def believe(self) -> None:
        """Take the position that it reports, whatever we expected."""
        if self.report and (self.position_m, self.doubted_m) != (self.report.position_m, None):
            self.position_m, self.doubted_m = self.report.position_m, None
            self._on_change()

    def end(self, ending: Ending) -> None:
        now_ms, done = self._outbox.now_ms, ending is Ending.DONE
        if not done:
            self.meter.interrupt()
        elif self.command and self.command.lift:
            self.stacking_until_ms = now_ms + self.stays_ms(self.command)
            self.has_just_lifted = True
        elif self.stacking_until_ms - now_ms < (1 - PLAUSIBLE_RATIOS[0]) * self.figures.stack_ms:
            self.stacking_until_ms = min(self.stacking_until_ms, now_ms)  # it has said so
        if self.command:
            self._note_box(self.command, ending)
        self.command, self.is_stacking, self._saved_trolley = None, False, self.trolley
        self.failures = 0 if done else self.failures + 1
        if self.failures >= ATTEMPTS:
            self.failures, self.resting_until_ms = 0, now_ms + REST_MS
        self._on_change()

    def stays_ms(self, command: CraneCommand) -> int:
        """After a handover beside the box's bay, it stacks there without being told."""
        return self.figures.stack_ms if command.lift and command.bay_m is None else 0

    def go_on(self) -> None:
        """It is back in action, and the time that it was out does not make it overdue."""
        resumed_ms = self._outbox.now_ms
        if self.state is MachineState.FAULT:
            resumed_ms = self._work_ends_ms() or resumed_ms + self._takes_ms
        self.due_ms = max(self.due_ms, resumed_ms)

    def saved(self) -> SavedCrane:
        return SavedCrane(
            self.position_m,
            self.last_id,
            self.command,
            self.told_ms,
            self._saved_trolley,
            self.stacking_until_ms,
            self.doubted_m,
            self.box,
        )

    def _lifting_ms(self, command: CraneCommand | None) -> int:
        if command is None or command.is_move:
            return 0
        return self.figures.stack_ms if command.step else self.figures.handover_ms

    def _note_box(self, command: CraneCommand, ending: Ending) -> None:
        """If nobody knows whether it has the box, it is sent to stack it, which does no harm."""
        if command.task is None or command.bay_m is None:
            return
        takes_it_up = command.step is StackStep.FETCH or command.lift is Lift.DROP
        is_outbound = command.step is StackStep.FETCH or command.lift is Lift.PICKUP
        box = CraneBox(command.task, command.twin, command.bay_m, is_outbound)
        if ending is Ending.UNKNOWN:
            self.box = box._replace(is_outbound=False)
        else:
            self.box = box if takes_it_up == (ending is Ending.DONE) else None

    def _work_ends_ms(self) -> int | None:
        """If it began its hatch cover or restow now. Its main trolley first clears the platform."""
        command, trolley = self.command, self.figures.trolley
        if not (command and command.work and trolley):
            return None
        start_ms = max(self._outbox.now_ms, self.trolley.main_ms)
        change_ms = trolley.change_ms(self.trolley.bay, bay_of(command.cell))
        return start_ms + change_ms + (trolley.crane_only_ms(command.work) or 0)

    def _follow(self, at_m: float, *, has_arrived: bool) -> None:
        low_m, high_m = self.track_m
        if has_arrived and self.command:
            self.position_m = self.command.position_m
            agrees = abs(at_m - self.position_m) <= IN_PLACE_M
        else:
            agrees = not self.doubted_m and low_m - OFF_TRACK_M <= at_m <= high_m + OFF_TRACK_M
        doubted_m = None if agrees else (min(low_m, at_m), max(high_m, at_m))
        if doubted_m != self.doubted_m:
            self.doubted_m = doubted_m
            self._on_change()
        if agrees:
            self.position_m = at_m


def _ending(command: CraneCommand, before: CraneReport | None, now: CraneReport) -> Ending | None:
    if now.command == command.id:
        return {CranePhase.DONE: Ending.DONE, CranePhase.FAILED: Ending.FAILED}.get(now.phase)
    has_forgotten = before is not None and before.command == command.id
    return Ending.UNKNOWN if now.command > command.id or has_forgotten else None
