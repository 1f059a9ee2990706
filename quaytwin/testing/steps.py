"""One step on its way: waiting, acting, expecting, and then passed or failed."""

from enum import Enum, auto
from typing import Protocol

from adapters.dispatch_messages import ReplyMessage
from quaytwin.testing.conditions import Condition
from quaytwin.testing.observations import Observations
from quaytwin.testing.scenario import Step
from twin.messages.controls import Control
from twin.names import printable


class Phase(Enum):
    QUEUED = auto()
    """Its time has not come, or the step before it has not passed."""
    WAITING = auto()
    ACTING = auto()
    """Its control has no answer yet, or its fault has not struck."""
    EXPECTING = auto()
    HOLDING = auto()
    """What it expects is true, and has to stay so."""
    PASSED = auto()
    FAILED = auto()


class Actor(Protocol):
    def act(self, step: "StepRun") -> None: ...


def seconds(time_ms: int) -> str:
    return f"{time_ms / 1000:,.1f} s"


class StepRun:
    def __init__(self, step: Step, before: "StepRun | None", seen: Observations) -> None:
        self.step = step
        self.phase = Phase.QUEUED
        self.since_ms = 0
        """When this phase began."""
        self.acted_ms: int | None = None
        self.failure = ""
        self._before, self._seen = before, seen
        self._mark = 0
        self._when_met = False

    @property
    def due_ms(self) -> int | None:
        """When its phase ends by the clock, if it does."""
        step, before = self.step, self._before
        match self.phase:
            case Phase.QUEUED if step.at_ms is not None or before is None:
                return step.at_ms or 0
            case Phase.QUEUED if before and before.phase is Phase.PASSED:
                return before.since_ms
            case Phase.WAITING if self._when_met:
                return self.since_ms + step.after_ms
            case Phase.EXPECTING:
                return self.since_ms + step.within_ms
            case Phase.HOLDING:
                return self.since_ms + step.for_ms
        return None

    @property
    def follows_an_open_step(self) -> bool:
        return self.phase is Phase.QUEUED and self.due_ms is None

    def advance(self, now_ms: int, actor: Actor) -> None:
        step = self.step
        if self.phase is Phase.QUEUED and self._is_due(now_ms):
            self._mark = self._seen.happenings.count
            self._enter(Phase.WAITING, now_ms)
        if self.phase is Phase.WAITING and not self._when_met and not self._unmet(step.when):
            self._when_met, self.since_ms = True, now_ms
        if self.phase is Phase.WAITING and self._is_due(now_ms):
            self._mark, self.acted_ms = self._seen.happenings.count, now_ms
            self._enter(Phase.ACTING if step.control or step.fault else Phase.EXPECTING, now_ms)
            actor.act(self)
        if self.phase is Phase.EXPECTING and not self._unmet(step.expect):
            self._enter(Phase.HOLDING, now_ms)
        if self.phase is Phase.EXPECTING and self._is_due(now_ms):
            wanted = f"{_quoted(step.expect)} within {seconds(step.within_ms)}"
            self._fail(f"{wanted} from {seconds(self.since_ms)}", "is not true", now_ms)
        if self.phase is Phase.HOLDING and self._unmet(step.expect):
            wanted = f"{_quoted(step.expect)} for {seconds(step.for_ms)}"
            self._fail(f"{wanted} from {seconds(self.since_ms)}", "is no longer true", now_ms)
        if self.phase is Phase.HOLDING and self._is_due(now_ms):
            self._enter(Phase.PASSED, now_ms)

    def took_effect(self, now_ms: int) -> None:
        if self.phase is Phase.ACTING:
            self._enter(Phase.EXPECTING, now_ms)

    def answered(self, reply: ReplyMessage, now_ms: int) -> None:
        if self.phase is Phase.ACTING and reply.ok == self.step.refused:
            wanted, got = ("refused", "carried out") if reply.ok else ("carried out", "refused")
            self.phase, self.since_ms = Phase.FAILED, now_ms
            self.failure = (
                f"expected {_command(self.step.control)} to be {wanted}. "
                f"At {seconds(now_ms)} it was {got}: {printable(reply.message)}"
            )
        self.took_effect(now_ms)

    def give_up(self, now_ms: int) -> None:
        """The scenario ends, and this step has not."""
        step, end = self.step, f"When the scenario ended at {seconds(now_ms)}"
        if self.phase is Phase.QUEUED:
            why = f"expected it to come due at {seconds(step.at_ms or 0)}. {end}, it had not."
        elif self.phase is Phase.WAITING:
            waited = f"it had waited for {_quoted(step.when)} since {seconds(self.since_ms)}"
            why = f"expected it to come due. {end}, {waited}.{self._facts()}"
        elif step.control:
            why = f"expected an answer to {_command(step.control)}. {end}, there was none."
        else:
            why = f"expected the fault to strike. {end}, it had not."
        self.phase, self.since_ms, self.failure = Phase.FAILED, now_ms, why

    def _is_due(self, now_ms: int) -> bool:
        return (due_ms := self.due_ms) is not None and now_ms >= due_ms

    def _enter(self, phase: Phase, now_ms: int) -> None:
        self.phase, self.since_ms = phase, now_ms

    def _unmet(self, conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
        return tuple(each for each in conditions if not each.holds(self._seen, self._mark))

    def _fail(self, wanted: str, verdict: str, now_ms: int) -> None:
        unmet = _quoted(self._unmet(self.step.expect)[:1])
        self.failure = f"expected {wanted}. At {seconds(now_ms)}, {unmet} {verdict}.{self._facts()}"
        self._enter(Phase.FAILED, now_ms)

    def _facts(self) -> str:
        facts = [*map(self._seen.describe, self.step.machines), self._seen.describe_alarms()]
        return "".join(f" {fact}." for fact in facts)


def _quoted(conditions: tuple[Condition, ...]) -> str:
    return " and ".join(f'"{condition.text}"' for condition in conditions)


def _command(control: Control | None) -> str:
    fields = control.model_dump(exclude_none=True) if control else {}
    return f'"{printable(" ".join(map(str, fields.values())))}"'
