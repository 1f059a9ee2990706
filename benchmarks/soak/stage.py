"""One seed's terminal in virtual time, with what is heard on its bus and what is done to it."""

import json
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from adapters.topics import TerminalTopics
from benchmarks.soak.scenario import BUDGET, Scenario, in_words
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from simulators import faults
from twin.messages.bus import Message

Script = Generator[float, None, Any]
"""Something that takes time. It yields the seconds that it wants to wait."""


class Failure(Exception):
    """A verdict against the product."""


@dataclass
class Ban:
    """No quay crane may begin to hand these boxes over in this time."""

    boxes: set[str]
    from_s: float
    until_s: float
    why: str


class Stage:
    def __init__(self, scenario: Scenario, tell: bool) -> None:
        self.scenario, self.terminal, self._tells = scenario, scenario.terminal, tell
        self.site = VirtualTerminal(
            scenario.terminal,
            scenario.fleet,
            Settings(BUDGET, seed=scenario.seed),
            scenario.plan,
            scenario.seed,
            journal=True,
            profiles=scenario.profiles,
        )
        self.equipment, self.bodies = self.site.equipment, self.site.equipment.referee.bodies
        self.topics = TerminalTopics(self.terminal.name)
        self.events: dict[int, dict] = {}
        self.replies: dict[str, dict] = {}
        """The latest to each operator."""
        self.recorded: Counter[str] = Counter()
        """How many commands of each operator have become events, and so are in the journal."""
        self.clock_has_stepped = False
        self.submitted: dict[str, Any] = {}
        self.accepted: dict[str, float] = {}
        """When each task was accepted."""
        self.ended: dict[str, str] = {}
        """The type of each task's last event."""
        self.causes: Counter[str] = Counter()
        """The names of all that is really wrong or decided now."""
        self.in_hand: set[str] = set()
        """What an incident has to itself."""
        self.decisions: dict[Any, Any] = {}
        self.doubtful_loads: set[str] = set()
        """The vehicles whose load the controller has had a reason to doubt."""
        self.late_radios: Counter[str] = Counter()
        """The machines to which a very old message may still come."""
        self.may_cancel: set[str] = set()
        self.by_hand: set[str] = set()
        """Boxes that reached their place without a crane."""
        self.other_bays: dict[str, set[tuple[str, int]]] = defaultdict(set)
        self.revision_replies: dict[str, dict] = {}
        self.revised: set[str] = set()
        """Ships."""
        self.may_reopen: set[str] = set()
        self.lifted: set[str] = set()
        self.called_too_late: set[str] = set()
        self.unjudged: set[str] = set()
        """Boxes of which we cannot tell whether a revision came in time."""
        self.bans: list[Ban] = []
        self.site.tap(self._hear_revision_reply, self.topics.revision_replies)
        self.site.tap(self._hear_event, self.topics.events())
        self.site.tap(self._hear_reply, self.topics.reply())

    @property
    def now_s(self) -> float:
        return self.site.now_ms / 1000

    @property
    def in_command(self) -> bool:
        return self.site.running and self.site.engine.in_command

    @property
    def open_tasks(self) -> list[str]:
        return [task for task in self.accepted if task not in self.ended]

    def tell(self, what: str) -> None:
        if self._tells:
            print(f"{self.now_s:9.1f} {what}")

    def inject(self, fault: faults.Fault) -> None:
        self.tell(f"FAULT {in_words(fault)}")
        self.equipment.inject(fault, self.site.now_ms)

    def has_quirk(self, vehicle: str, kind: type, omits: str | None = None) -> bool:
        quirks = (q for q in self.scenario.plan.faults if q.machine == vehicle)
        return any(isinstance(q, kind) and (not omits or omits in q.omit) for q in quirks)

    @contextmanager
    def cause(self, *names: str) -> Iterator[None]:
        self.causes.update(names)
        yield
        self.causes -= Counter(names)

    @contextmanager
    def holding(self, name: str) -> Iterator[None]:
        self.in_hand.add(name)
        yield
        self.in_hand.remove(name)

    def _hear_reply(self, message: Message, _: int) -> None:
        self.replies[message.topic.split("/")[-2]] = json.loads(message.payload)

    def _hear_revision_reply(self, message: Message, _: int) -> None:
        reply = json.loads(message.payload)
        self.revision_replies.setdefault(reply["revision"], reply)

    def _hear_event(self, message: Message, _: int) -> None:
        event = json.loads(message.payload)
        if known := self.events.get(event["seq"]):
            # After a step of the host's clock, the same instant has another date.
            if known != event | ({"time": known["time"]} if self.clock_has_stepped else {}):
                raise Failure(f"two events under one seq: {known} and {event}")
            return
        self.events[event["seq"]] = event
        self.tell(f"  {event['type']} {event.get('alarm', '')}: {event['message']}")
        task = event.get("task")
        match event["type"]:
            case "operator_command":
                self.recorded[event["operator"]] += 1
            case "handover_started":
                self.lifted.add(task)
            case "task_unassigned" if "is back in" in event["reason"]:
                self.by_hand.discard(task)  # it was on its way back, and so went to the yard
            case "task_accepted" if (
                task in self.may_reopen and self.ended.get(task) == "task_cancelled"
            ):
                self.accepted[task] = self.now_s
                del self.ended[task]
            case "task_accepted" if task in self.accepted:
                raise Failure(f"task accepted twice: {task}")
            case "task_accepted":
                self.accepted[task] = self.now_s
            case "task_completed" | "task_cancelled" if task in self.ended:
                raise Failure(f"task ended twice: {task}")
            case "task_completed" | "task_cancelled":
                self.ended[task] = event["type"]
