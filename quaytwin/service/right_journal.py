"""What the bus shows of work under way, and whether a journal knows all of that work."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

from adapters.claims import JournalMessage
from adapters.dispatch_messages import PlanMessage, StatusMessage
from adapters.topics import TerminalTopics
from adapters.vda5050.heard import parse_state
from adapters.vda5050.profile import Profile
from adapters.wire import Malformed, Wire, unix_s
from controller.journal.store import Position
from twin.errors import InputError
from twin.messages.bus import Message
from twin.names import VehicleId

W = TypeVar("W", bound=Wire)


class WorkOnTheBus:
    """It listens to the vehicles in `profiles` too, for a broker that has forgotten the rest."""

    def __init__(self, topics: TerminalTopics, profiles: Mapping[VehicleId, Profile]) -> None:
        self._topics = topics
        self._states = {its.topics(name).state: (name, its) for name, its in profiles.items()}
        self._last: dict[str, bytes] = {}
        self.subscriptions = [(each, 0) for each in (topics.journal, topics.plan(), *self._states)]

    def hear(self, message: Message) -> None:
        if not (message.retain and message.topic in self._states):  # of unknown age
            self._last[message.topic] = message.payload

    @property
    def seq(self) -> int:
        """Of the last event, as far as the bus says."""
        told = self._mark(), self._read(StatusMessage, self._topics.status)
        return max((each.seq for each in told if each), default=0)

    def check(self, name: str, ours: Position, now_unix_s: float) -> None:
        """Raises InputError if work is under way, and the journal lacks some of it."""
        mark, status = self._mark(), self._read(StatusMessage, self._topics.status)
        if mark and status and status.controller != mark.controller and status.seq > mark.seq:
            mark = None  # a release that leaves no mark has commanded since
        if not (work := _open_tasks(mark) if mark else self._busy_vehicles(now_unix_s)):
            return
        if not ours.seq:
            flaw = "is empty"
        elif mark and mark.journal != ours.id:
            flaw = "is not the journal in which that work is kept"
        elif ours.seq < self.seq:
            flaw = f"is behind: it ends at event {ours.seq:,}, and the terminal is at {self.seq:,}"
        elif mark and ours.step < mark.step:
            flaw = f"is behind: it has {ours.step:,} of {mark.step:,} writes"
        else:
            return
        raise InputError(
            f"The bus shows work under way on the {self._topics.terminal} terminal ({work}), "
            f"but {name} {flaw}. So this controller sends no command. Start it on the journal that "
            "was last in command. If that one is lost for good, start once with --journal-lost."
        )

    def _mark(self) -> JournalMessage | None:
        return self._read(JournalMessage, self._topics.journal)

    def _busy_vehicles(self, now_unix_s: float) -> str:
        busy = set()
        for topic in self._last.keys() - {self._topics.status, self._topics.journal}:
            if topic not in self._states:
                # A plan stays on the broker after it has been driven.
                plan = self._read(PlanMessage, topic)
                if plan and plan.task and plan.links and unix_s(plan.links[-1].exit) > now_unix_s:
                    busy.add(topic.rpartition("/")[2])
                continue
            name, profile = self._states[topic]
            with suppress(Malformed):
                state = parse_state(self._last[topic], profile)
                if state.order_id.startswith(f"{name}-") and (state.node_states or state.loads):
                    busy.add(name)
        return f"vehicles at work: {len(busy)}" if busy else ""

    def _read(self, kind: type[W], topic: str) -> W | None:
        with suppress(Malformed):
            return kind.parse(self._last.get(topic, b""))
        return None


def _open_tasks(mark: JournalMessage) -> str:
    return f"open tasks: {mark.open_tasks:,}" if mark.open_tasks else ""
