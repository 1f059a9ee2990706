"""Judges a scenario's `[expect]`: tasks, time, alarms and the referee's findings."""

from adapters.dispatch_messages import EventMessage
from quaytwin.testing.observations import Observations
from quaytwin.testing.scenario import Scenario
from quaytwin.testing.steps import seconds
from simulators.referee.referee import Referee
from simulators.referee.verdicts import Rule
from twin.layouts.problems import listed
from twin.messages.controls import Cancel, Remove
from twin.messages.events import EventType
from twin.names import TaskId, printable

_ENDS = (EventType.TASK_COMPLETED, EventType.TASK_CANCELLED)
_TOO_FAST_HINT = " If its clock runs fast, give the scenario the same speed."


class Judge:
    """Each failure says what was expected, what happened and when."""

    def __init__(self, scenario: Scenario, referee: Referee, seen: Observations) -> None:
        self._expect, self._referee, self._seen = scenario.expect, referee, seen
        self._open = dict.fromkeys(task.task for task in scenario.tasks)
        self._total = len(self._open)
        self._needed = self._total if self._expect.tasks_done is None else self._expect.tasks_done
        controls = [step.control for step in scenario.steps]
        self._to_cancel = {control.task for control in controls if isinstance(control, Cancel)}
        self._by_hand = {control.vehicle for control in controls if isinstance(control, Remove)}
        self._done = self._last_done_ms = 0
        self._raised: set[str] = set()
        self._failures: list[str] = []

    @property
    def work_is_done(self) -> bool:
        return self._done >= self._needed

    @property
    def awaited(self) -> list[str]:
        """The alarms and the violations that are expected, and have not come yet."""
        broken = {violation.rule for violation in self._referee.violations}
        alarms = [f"the alarm {kind}" for kind in self._expect.alarms if kind not in self._raised]
        return alarms + [f"the violation {r}" for r in self._expect.violations if r not in broken]

    def hear_event(self, event: EventMessage, now_ms: int) -> None:
        when, said = f"At {seconds(now_ms)}", printable(event.message)
        if event.type is EventType.ALARM_RAISED and event.alarm:
            self._raised.add(event.alarm)
            if event.alarm in self._expect.no_alarms:
                self._failures.append(
                    f"no_alarms: expected no alarm {event.alarm}. {when} it was raised: {said}"
                )
        elif event.type in _ENDS and event.task in self._open:
            del self._open[event.task]
            if why := self._why_not_done(event.task, event):
                self._failures.append(f"tasks: expected task {event.task} done. {when}: {why}")
            else:
                self._done, self._last_done_ms = self._done + 1, now_ms

    def so_far(self, now_ms: int) -> list[str]:
        """The failures that nothing to come can undo."""
        failures, limit_ms = list(self._failures), self._expect.finish_within_ms
        for violation in self._referee.violations:
            if violation.rule not in self._expect.violations:
                failures.append(
                    f"referee: expected no violation {violation.rule}. "
                    f"At {seconds(violation.time_ms)}, {violation.message}."
                    + _TOO_FAST_HINT
                    * (violation.rule is Rule.TOO_FAST)
                )
        late_ms = self._last_done_ms if self.work_is_done else now_ms
        if limit_ms is not None and late_ms > limit_ms:
            failures.append(
                f"finish_within_s: expected {self._wanted} within {seconds(limit_ms)}. "
                f"At {seconds(late_ms)}, {self._progress}"
            )
        return failures

    def at_the_end(self, now_ms: int) -> list[str]:
        self._referee.close_books(now_ms)
        failures, end = self.so_far(now_ms), f"When the scenario ended at {seconds(now_ms)}"
        if not self.work_is_done:
            failures.append(
                f"tasks: expected {self._wanted}. {end} because no box moved any more, "
                f"{self._progress}"
            )
        raised = listed(sorted(self._raised)) or "none"
        return failures + [
            f"expect: expected {what}. {end}, it had not come. Alarms raised: {raised}."
            for what in self.awaited
        ]

    def _why_not_done(self, task: TaskId, event: EventMessage) -> str | None:
        """The end of a task that the scenario itself has ordered counts as done."""
        if event.type is EventType.TASK_CANCELLED:
            return None if task in self._to_cancel or self._by_hand else printable(event.message)
        if self._referee.has_delivered(task) or self._by_hand:
            return None
        return "the controller calls it completed, but the referee has not seen its box delivered."

    @property
    def _wanted(self) -> str:
        return f"{self._needed:,} of {self._total:,} tasks done"

    @property
    def _progress(self) -> str:
        still_open = f" Still open: {listed(self._open)}." if self._open else ""
        return f"{self._done:,} were done.{still_open} {self._seen.describe_alarms()}."
