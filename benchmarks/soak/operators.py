"""People at the terminal. They speak over the bus, and ask again until they have an answer."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from adapters.dispatch_messages import encode_control
from adapters.task_messages import encode_tasks
from benchmarks.soak.stage import Failure, Script, Stage
from simulators import faults
from twin.messages import controls
from twin.messages.bus import Message
from twin.messages.events import AlarmKind
from twin.work.tasks import Task

AGAIN_S = 10
PATIENCE_S = 7200
STRAY_BOX = "STRAY"
NEEDS_A_RESET = faults.VehicleError(error_type="NO_WAY_ON", level="CRITICAL", until_new_order=True)


@dataclass
class Decision:
    """A protective command that was answered as taken, and has not been undone."""

    control: controls.Control
    operator: "Operator"
    recorded_before: int
    core: object
    """The controller that took it. Another need know of it only once it is written."""
    final: bool = False
    """The controller has said that it is true on the ground."""

    @property
    def is_written(self) -> bool:
        return self.operator.stage.recorded[self.operator.name] > self.recorded_before


class Operator:
    """Some use one request id for all their commands, as a careless script would."""

    def __init__(self, stage: Stage, name: str, random: Random) -> None:
        self.stage, self.name = stage, name
        self._reuses_ids = random.random() < 0.3
        self._id = 0
        self._asked: list[controls.Control] = []

    def ask(self, control: controls.Control) -> Script:
        """Returns the reply."""
        if not self._reuses_ids or control in self._asked:  # that would rightly count as a repeat
            self._id, self._asked = self._id + 1, []
        elif self._asked:
            yield 2 * AGAIN_S  # for the last answers to the command before
        self._asked.append(control)
        return (yield from self.repeat())

    def repeat(self) -> Script:
        stage, control = self.stage, self._asked[-1]
        message = Message(stage.topics.ctl(self.name), encode_control(str(self._id), control), 1)
        stage.replies.pop(self.name, None)
        for second in range(PATIENCE_S):
            if second % AGAIN_S == 0:
                stage.site.publish(message)
            yield 1
            if (reply := stage.replies.get(self.name)) and reply["id"] == str(self._id):
                stage.tell(f"{self.name} #{self._id} {control!r}: {reply['ok']} {reply['message']}")
                return reply
        raise Failure(f"no answer: {control!r}")

    def insist(self, control: controls.Control) -> Script:
        for _ in range(PATIENCE_S // AGAIN_S):
            if (reply := (yield from self.ask(control)))["ok"]:
                return reply
            yield AGAIN_S
        raise Failure(f"always refused: {control!r}: {reply['message']}")

    def decide(self, control: controls.Control) -> Script:
        """Returns once the decision is in the journal. The verdicts watch it from its answer on."""
        stage = self.stage
        while True:
            decision = Decision(control, self, stage.recorded[self.name], stage.site.core)
            yield from self.insist(control)
            stage.decisions[control] = decision
            for _ in range(60):
                if decision.is_written:
                    return decision
                yield 1

    def undo(self, decision: Decision, control: controls.Control) -> Script:
        self.stage.decisions.pop(decision.control, None)
        yield from self.insist(control)

    def await_final(self, decision: Decision, limit_s: float) -> Script:
        """Returns whether the controller has said that nothing is pending any more."""
        end_s = self.stage.now_s + limit_s
        while not decision.final and self.stage.now_s < end_s:
            reply = yield from self.repeat()
            decision.final = reply["ok"] and reply.get("state") in (
                "paused",
                "closed",
                "withdrawn",
                "held",
                "stopped",
            )
            yield 0 if decision.final else AGAIN_S
        return decision.final


def until(condition: Callable[[], object], limit_s: float = PATIENCE_S) -> Script:
    """Returns whether it came true."""
    for _ in range(int(limit_s) // 2):
        if condition():
            return True
        yield 2
    return False


def submit(stage: Stage, tasks: list[Task]) -> Script:
    stage.submitted |= {task.task: task for task in tasks}
    for _ in range(PATIENCE_S // AGAIN_S):
        stage.site.publish(Message(stage.topics.tasks, encode_tasks(tasks), 1))
        if (yield from until(lambda: all(t.task in stage.accepted for t in tasks), AGAIN_S)):
            return
    raise Failure(f"never accepted: the list from {tasks[0].task}")


def answer_alarms(operator: Operator) -> Script:
    """Does what the manual says for the alarms that need a person, if their cause is real."""
    stage = operator.stage
    while True:
        yield 60
        for alarm in stage.site.core.view.alarms() if stage.site.running else ():
            id = alarm.subject
            if alarm.kind is AlarmKind.LOAD_IN_DOUBT and _may_be_in_doubt(stage, id):
                yield from _identify(operator, id)
            elif (
                alarm.kind is AlarmKind.VEHICLE_FAULT and NEEDS_A_RESET.error_type in alarm.message
            ):
                yield from operator.ask(controls.Reset(vehicle=id))


def _may_be_in_doubt(stage: Stage, id: str) -> bool:
    """Whatever makes a vehicle lose its order at a rack leaves the box's place open."""
    if id in stage.bodies and stage.bodies[id].node in stage.terminal.racks:
        stage.doubtful_loads.add(id)
    return id in stage.doubtful_loads


def _identify(operator: Operator, id: str) -> Script:
    body = operator.stage.bodies.get(id) or operator.stage.equipment.referee.racks[id]
    if body.box == STRAY_BOX:
        operator.stage.inject(faults.Loaded(machine=id))
        yield 5
    if not body.hoist:
        yield from operator.ask(controls.Identify(vehicle=id, task=body.box))
