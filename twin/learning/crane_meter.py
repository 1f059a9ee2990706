"""Times one crane from its reports and, where they are known, its commands."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, hypot, sqrt

from twin.containers import bay_of
from twin.learning.estimates import PLAUSIBLE_RATIOS, Estimates, Figure
from twin.learning.samples import Sample
from twin.learning.trolley_meter import Box, Foreseen, TrolleyMeter
from twin.messages.commands import CraneCommand
from twin.messages.reports import CranePhase, CraneReport
from twin.names import CraneId, TaskId
from twin.routes import Lift
from twin.site.trolley import TrolleyState

SHORTEST_MOVE_MS = 3_000
"""A shorter one is too little for the radio to time."""
UNUSUAL_SPREADS = 3.7
"""Ordinary work takes longer than this once in 10,000 times."""


@dataclass(slots=True)
class _Work:
    id: int
    command: CraneCommand | None = None
    box: Box | None = None
    foreseen: Foreseen | None = None
    since_ms: int = 0
    """When the crane was first heard to be at it or, until then, when it was told."""
    phase: CranePhase = CranePhase.IDLE
    from_m: float = 0.0
    is_disturbed: bool = False


class CraneMeter:
    def __init__(
        self,
        crane: CraneId,
        estimates: Estimates,
        trolley: TrolleyState = TrolleyState(),  # noqa: B008 - immutable
        told_ms: Mapping[TaskId, int] | None = None,
        trolley_meter: type[TrolleyMeter] = TrolleyMeter,
    ) -> None:
        self._crane, self._estimates = crane, estimates
        has_trolley = estimates.terminal.figures[crane].trolley is not None
        self.trolley = trolley_meter(crane, estimates, trolley) if has_trolley else None
        self.told_ms = told_ms or {}
        """The boxes in the work queue that it was last sent, and since when each has been."""
        rail, blocks = estimates.terminal.rail_of[crane], estimates.terminal.blocks.values()
        self._has_steps = any(block.ends and block.stations[0].rail == rail.id for block in blocks)
        """It is told when to work in the stack. Other cranes do so after each handover."""
        self._work: _Work | None = None
        self._ended = -1
        """The id of the last command that it was heard to end."""
        self._stacking_since_ms: int | None = None
        self._is_back = False
        """Since its last lift it has had a fault, or we have not heard all that it said."""
        self._last_box: TaskId | None = None

    def commanded(self, command: CraneCommand, now_ms: int) -> None:
        if command.id <= self._ended or (self._work and command.id <= self._work.id):
            return
        tasks = [box.task for box in command.queue]
        expected = [task for task in self.told_ms if task != self._last_box]
        if self.trolley and [t for t in tasks if t != self._last_box][: len(expected)] != expected:
            self.trolley.lose()  # it has fetched boxes in vain
        self.told_ms = {task: self.told_ms.get(task, now_ms) for task in tasks}
        work = self._work = _Work(command.id, command, since_ms=now_ms)
        if self.trolley and command.lift and command.task and not command.work:
            cell = next((box.cell for box in command.queue if box.task == command.task), None)
            work.box = Box(command.lift, self.told_ms.get(command.task, now_ms), bay_of(cell))
            work.foreseen = self.trolley.foresee(work.box)

    def hear(self, report: CraneReport, now_ms: int) -> None:
        work = self._work
        if work is None or report.command > work.id:
            work = self._work = self._unannounced(report, now_ms)
        if report.fault:
            self.interrupt()
        if work is None or report.command != work.id:
            return
        if report.phase is CranePhase.FAILED:
            self.interrupt()
            self._work, self._ended = None, work.id
        elif report.phase is CranePhase.DONE:
            is_dated = report.done_ms is not None and work.since_ms < report.done_ms < now_ms
            self._end(work, report, report.done_ms if is_dated and report.done_ms else now_ms)
        elif work.phase is CranePhase.IDLE:
            work.since_ms, work.phase, work.from_m = now_ms, report.phase, report.position_m

    def interrupt(self) -> None:
        """What it is doing now is not to be learnt from."""
        self._is_back = True
        if self._work:
            self._work.is_disturbed = True
        if self.trolley:
            self.trolley.lose()

    def wait_ms(self, now_ms: int) -> int:
        """How long its lift should yet have to wait for the main trolley."""
        foreseen = self._work and self._work.foreseen
        return max(foreseen.start_ms - now_ms, 0) if foreseen else 0

    def leeway_ms(self, figure: Figure, takes_ms: int) -> int:
        """By how much its command, expected to take so long, may overrun without being unusual."""
        leeway_ms, work = self._unusual_ms(figure, takes_ms), self._work
        if self._stacking_since_ms is not None:
            stack_ms = round(1000 * self._estimates.of(self._crane, Figure.STACK).value)
            leeway_ms += self._unusual_ms(Figure.STACK, stack_ms) + stack_ms * self._is_back
        if self.trolley and work:
            cycle_ms = round(1000 * self._estimates.of(self._crane, Figure.CYCLE).value)
            if self.trolley.is_lost or not work.foreseen:  # it may have a whole cycle to go
                return leeway_ms + cycle_ms + self._unusual_ms(Figure.CYCLE, cycle_ms)
            start_ms, cycles, _ = work.foreseen
            unusual_ms = self._unusual_ms(Figure.CYCLE, round(cycles * cycle_ms), max(cycles, 1))
            if self._estimates.has_ceiling(self._crane, Figure.CYCLE):
                unusual_ms += cycle_ms
            leeway_ms += max(unusual_ms - max(work.since_ms - start_ms, 0), 0)
        return leeway_ms

    def _unusual_ms(self, figure: Figure, takes_ms: int, pieces: float = 1) -> int:
        if figure not in self._estimates.configured[self._crane]:  # the file gives it no time
            return 0
        estimate = self._estimates.of(self._crane, figure)
        error = hypot(estimate.spread / sqrt(pieces), estimate.uncertainty)
        return round(takes_ms * (exp(UNUSUAL_SPREADS * error) - 1))

    def _unannounced(self, report: CraneReport, now_ms: int) -> _Work | None:
        """Without its command, a quay crane's lift is taken for a discharge that was long known."""
        if report.command <= self._ended or report.phase is CranePhase.IDLE:
            return None
        if report.phase in (CranePhase.DONE, CranePhase.FAILED):
            self._ended = report.command
            return None
        work = _Work(report.command, is_disturbed=self._ended < 0)
        if self.trolley and report.phase is CranePhase.LIFTING:
            cycle_s = self._estimates.of(self._crane, Figure.CYCLE).value
            work.box = Box(Lift.PICKUP, now_ms - round(4_000 * cycle_s))
            work.foreseen = self.trolley.foresee(work.box)
        return work

    def _end(self, work: _Work, report: CraneReport, end_ms: int) -> None:
        command = work.command
        is_lift = bool(command.lift) if command else work.phase is CranePhase.LIFTING
        is_timed = work.phase is not CranePhase.IDLE and not work.is_disturbed
        if self.trolley and command and command.work:
            self.trolley.worked_alone(end_ms, bay_of(command.cell))
        elif self.trolley and work.box and work.foreseen:
            if not is_timed:
                self.trolley.lose()
            self.trolley.lifted(work.box, work.foreseen, work.since_ms, end_ms)
            if not is_timed:
                self.trolley.lose()
        elif is_timed and command and command.step:
            self._estimates.add_value(self._crane, Figure.STACK, (end_ms - work.since_ms) / 1000)
        elif is_timed and not self._is_ambiguous(command, is_lift=is_lift):
            self._time(work, abs(report.position_m - work.from_m), end_ms, is_lift=is_lift)
        if self.trolley and not is_lift:
            self.trolley.stands(report.position_m, end_ms)
        has_stack = Figure.STACK in self._estimates.configured[self._crane]
        self._stacking_since_ms = end_ms if is_lift and has_stack and not self._has_steps else None
        self._is_back = not is_timed
        self._work, self._ended = None, work.id
        if is_lift:
            self._last_box = command.task if command else report.box

    def _is_ambiguous(self, command: CraneCommand | None, *, is_lift: bool) -> bool:
        """Work in the stack looks like a handover. A quay crane stows its box before it moves."""
        if is_lift:
            return self._has_steps and command is None
        return self.trolley is not None and self.trolley.state.last is Lift.DROP

    def _time(self, work: _Work, way_m: float, end_ms: int, *, is_lift: bool) -> None:
        """A command that comes while the crane is stacking shows when the stacking ends."""
        estimates, crane = self._estimates, self._crane
        own = estimates.of(crane, figure := Figure.HANDOVER if is_lift else Figure.GANTRY)
        configured_ms = 1000 * (own.configured if is_lift else way_m / own.configured)
        if (since_ms := self._stacking_since_ms) is not None:
            stack = estimates.of(crane, Figure.STACK)
            stack_ms, gap_ms = round(1000 * stack.value), work.since_ms - since_ms
            if gap_ms < PLAUSIBLE_RATIOS[0] * stack_ms and not self._is_back:
                took_ms = end_ms - since_ms - configured_ms * own.ratio
                estimates.add(crane, Figure.STACK, Sample(took_ms / 1000 / stack.configured))
            if gap_ms < stack_ms + self._unusual_ms(Figure.STACK, stack_ms) or self._is_back:
                return
        if is_lift or configured_ms >= SHORTEST_MOVE_MS:
            estimates.add(crane, figure, Sample((end_ms - work.since_ms) / configured_ms))
