"""Plays one scenario and judges it, from the bus and the referee. No I/O and no clock."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.dispatch_messages import EventMessage, ReplyMessage, encode_control
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from quaytwin.clients.follower import EventFollower
from quaytwin.clients.submitter import Submitter
from quaytwin.testing.expectations import Judge
from quaytwin.testing.observations import Observations
from quaytwin.testing.scenario import Scenario
from quaytwin.testing.steps import Phase, StepRun, seconds
from simulators.equipment import Equipment
from simulators.faults import Fault, Lasting
from twin.messages.bus import Message
from twin.messages.events import EventType
from twin.messages.reports import BusChanged
from twin.time import to_ms, with_wall_floor

OPERATOR = "test"
TICK_MS = 100
AFTERMATH_MS = 60_000
"""How long a fault is watched at most once the work is done. Every alarm comes sooner."""


class Question(NamedTuple):
    """What a person is asked to do, and where the machine in question last said it was."""

    text: str
    facts: dict[str, str]


@dataclass
class Verdict:
    failures: list[str] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    duration_ms: int = 0


class Runner:
    """Its time is the equipment's, which starts at 0. Call `tick` every TICK_MS."""

    def __init__(
        self, scenario: Scenario, equipment: Equipment, tell: Callable[[str], None]
    ) -> None:
        self.verdict = Verdict()
        self.ended = False
        self.questions: list[Question] = []
        self._scenario, self._equipment, self._tell = scenario, equipment, tell
        self._speed = speed = equipment.timescale.speed
        self._topics = topics = TerminalTopics(scenario.terminal.name)
        watched = dict.fromkeys(id for step in scenario.steps for id in step.machines)
        self.seen = Observations(
            topics,
            scenario.terminal.map_ids,
            [*watched | dict.fromkeys(scenario.real)],
            scenario.fleet.profiles,
            speed,
            lambda vehicle: bool(equipment.referee.bodies[vehicle].boxes),
        )
        self._judge = Judge(scenario, equipment.referee, self.seen)
        self._submitter = Submitter(topics, EventFollower(topics, OPERATOR, since=0))
        self._submitter.follower.on_event = self._hear_event
        self._steps: list[StepRun] = []
        for step in scenario.steps:
            self._steps.append(StepRun(step, self._steps[-1] if self._steps else None, self.seen))
        self._open = list(self._steps)
        self._unlocated = set(scenario.fleet.slots)
        self._submitted = False
        self._roll_call_ms = with_wall_floor(10_000, 3_000, speed)
        self._resend_ms = with_wall_floor(1_000, 500, speed)
        self._unanswered: dict[str, tuple[StepRun, int]] = {}
        self._outbox: list[Message] = []
        self._now_ms = self._progress_ms = self._watch_until_ms = self._repaired_ms = 0
        equipment.injector.on_strike = self._struck

    def hear(self, item: Message | BusChanged, now_ms: int) -> None:
        if self.ended:
            return
        self._now_ms = now_ms
        if isinstance(item, Message) and (reader := self.seen.readers.get(item.topic)):
            reader(item, now_ms)
        elif isinstance(item, BusChanged) or self._is_the_controllers(item.topic):
            self._submitter.hear(item, now_ms / 1000 / self._speed)
            self._hear_reply(item)
        else:
            return
        self._advance_steps()  # a state may not last until the next tick

    def tick(self, now_ms: int) -> None:
        """Raises WorkFailed or InputError if the controller does not take the tasks."""
        if self.ended:
            return
        self._now_ms = now_ms
        self._advance_steps()
        if not self._submitted and (not self._unlocated or now_ms >= self._roll_call_ms):
            self._submitted, tasks = True, self._scenario.tasks
            self._submitter.add(tasks)
            self._progress_ms = now_ms + to_ms(max((task.ready_s for task in tasks), default=0))
        self._outbox += self._submitter.speak(now_ms / 1000 / self._speed)
        for id, (run, sent_ms) in self._unanswered.items():
            if now_ms >= sent_ms + self._resend_ms:
                self._send_control(id, run)
        if failures := self._failures_so_far():
            self.stop(*failures)
        elif self._is_over():
            for run in [run for run in self._open if not run.follows_an_open_step]:
                run.give_up(now_ms)
            self.stop(*self._failed_steps(), *self._judge.at_the_end(now_ms))

    def take(self) -> list[Message]:
        messages, self._outbox = self._outbox, []
        return messages

    def stop(self, *failures: str) -> None:
        self.ended = True
        self.verdict.failures += failures
        self.verdict.duration_ms = self._now_ms
        for run in self._open:
            if run.phase not in (Phase.PASSED, Phase.FAILED):
                self._log(f"{run.step.label} was not judged")

    def act(self, run: StepRun) -> None:
        step, self._progress_ms = run.step, max(self._progress_ms, self._now_ms)
        if step.control:
            self._send_control(f"step-{self._steps.index(run) + 1}", run)
        elif step.fault:
            self._equipment.inject(step.fault, self._now_ms)
        elif step.ask:
            machine = next(iter(step.machines), self._scenario.real[0])
            self.questions.append(Question(step.ask, self.seen.whereabouts(machine)))
            self._log(f"{step.label} asks: {step.ask}")

    def _is_the_controllers(self, topic: str) -> bool:
        topics = self._topics
        is_event = topic.startswith(topics.events().removesuffix("+"))
        return is_event or topic in (topics.status, topics.reply(OPERATOR))

    def _hear_reply(self, item: Message | BusChanged) -> None:
        if isinstance(item, Message) and item.topic == self._topics.reply(OPERATOR):
            with suppress(Malformed):
                reply = ReplyMessage.parse(item.payload)
                if asked := self._unanswered.pop(reply.id, None):
                    asked[0].answered(reply, self._now_ms)
        elif isinstance(item, BusChanged) and item.connected:
            for id, (run, _) in self._unanswered.items():
                self._send_control(id, run)

    def _hear_event(self, event: EventMessage) -> None:
        self._submitter.hear_event(event)
        self.seen.hear_event(event)
        self._judge.hear_event(event, self._now_ms)
        if event.type is EventType.VEHICLE_LOCATED:
            self._unlocated.discard(event.vehicle or "")
        elif event.type in (EventType.TASK_PICKED_UP, EventType.TASK_COMPLETED):
            self._progress_ms = max(self._progress_ms, self._now_ms)
        elif event.type is EventType.ALARM_RAISED:
            self._log(f"alarm {event.alarm}: {event.message}")

    def _send_control(self, id: str, run: StepRun) -> None:
        assert run.step.control is not None
        self._unanswered[id] = run, self._now_ms
        payload = encode_control(id, run.step.control)
        self._outbox.append(Message(self._topics.ctl(OPERATOR), payload, qos=1))

    def _struck(self, fault: Fault) -> None:
        at_ms = self._equipment.now_ms
        for run in self._open:
            if run.step.fault is fault and run.phase is Phase.ACTING:
                run.took_effect(at_ms)
                break
        else:
            return
        if isinstance(fault, Lasting) and fault.duration_s:
            end_ms = at_ms + to_ms(fault.duration_s[1])
            self._repaired_ms = max(self._repaired_ms, end_ms)
            at_ms = min(end_ms, at_ms + AFTERMATH_MS)
        elif isinstance(fault, Lasting) and self._judge.awaited:
            at_ms += AFTERMATH_MS
        self._watch_until_ms = max(self._watch_until_ms, at_ms + 2 * self._resend_ms)

    def _advance_steps(self) -> None:
        self._now_ms = max(self._now_ms, self._equipment.now_ms)
        for run in list(self._open):
            run.advance(self._now_ms, self)
            if run.phase is Phase.PASSED:
                self._open.remove(run)
                self._progress_ms = max(self._progress_ms, self._now_ms)
                self._log(f"{run.step.label} {'passed' if run.step.expect else 'done'}")

    def _failed_steps(self) -> list[str]:
        return [f"{run.step.label}: {run.failure}" for run in self._open if run.failure]

    def _failures_so_far(self) -> list[str]:
        return [*self._failed_steps(), *self._judge.so_far(self._now_ms)]

    def _is_over(self) -> bool:
        """Nothing is left to wait for, or nothing has happened for too long."""
        now_ms, done = self._now_ms, self._judge.work_is_done
        if done and not self._open:
            return self._submitted and now_ms >= self._watch_until_ms
        # Work may stand still until a step or a repair. Without work, a distant step tests nothing.
        due_ms = [r.due_ms or 0 for r in self._open if not done or r.phase is not Phase.QUEUED]
        if now_ms <= max(due_ms, default=0):
            return False
        quiet_since_ms = max(self._progress_ms, 0 if done else self._repaired_ms)
        return now_ms >= quiet_since_ms + self._scenario.stuck_after_ms

    def _log(self, text: str) -> None:
        self.verdict.log.append(f"{seconds(self._now_ms):>10}  {text}")
        self._tell(self.verdict.log[-1])
