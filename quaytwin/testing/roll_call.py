"""Before a scenario with real machines: is the terminal free, and where do they stand?"""

from contextlib import suppress
from itertools import pairwise
from math import inf

from adapters.claims import ClaimMessage
from adapters.gateway import Gateway
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from controller.runtime.authority import BEAT_S
from quaytwin.testing.observations import Observations
from quaytwin.testing.scenario import Scenario
from simulators.equipment import Start
from simulators.messages import SimStatus, status_topic
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.commands import Poll, SetPaused
from twin.messages.reports import BusChanged, CranePhase
from twin.names import printable
from twin.site.rail import Rail
from twin.time import Timescale, to_ms

LISTEN_S = 4 * BEAT_S
"""For a controller, before anything is sent."""
POLL_S = 1.0


class RollCall:
    """A client without I/O, in wall time. It asks for states, and with `resume` ends a pause."""

    def __init__(self, scenario: Scenario, timescale: Timescale, *, resume: bool) -> None:
        terminal, profiles = scenario.terminal, scenario.fleet.profiles
        self._scenario, self._resume = scenario, resume
        self._topics = topics = TerminalTopics(terminal.name)
        self._seen = Observations(
            topics, terminal.map_ids, scenario.real, profiles, 1, lambda vehicle: False
        )
        self._gateway = Gateway(terminal, self._seen.vehicles, timescale, profiles=profiles)
        own = (topics.claims, status_topic(terminal.name))
        self.subscriptions = [(topic, 0) for topic in (*own, *map(self.topic_of, scenario.real))]
        self.last_states: dict[str, Message] = {}
        """By topic. The scenario counts changes from these."""
        self._first_s = self._speak_at_s = inf
        self._has_spoken = False

    def topic_of(self, machine: str) -> str:
        profile = self._scenario.fleet.profiles.get(machine)
        return profile.topics(machine).state if profile else self._topics.crane_state(machine)

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        """Raises WorkFailed if others work on this terminal."""
        self._first_s = min(self._first_s, now_s)
        if isinstance(item, BusChanged):
            self._speak_at_s, self._has_spoken = now_s + LISTEN_S if item.connected else inf, False
        elif reader := self._seen.readers.get(item.topic):
            self.last_states[item.topic] = item
            reader(item, to_ms(now_s - self._first_s))
            self._gateway.receive(item, to_ms(now_s - self._first_s))
        else:
            with suppress(Malformed):
                self._refuse_others(item)

    def speak(self, now_s: float) -> list[Message]:
        if now_s < self._speak_at_s:
            return []
        self._speak_at_s, self._has_spoken = now_s + POLL_S, True
        now_ms = to_ms(now_s - self._first_s)
        for machine in self._scenario.real:
            self._gateway.send(Poll(machine), now_ms)
        for id, vehicle in self._seen.vehicles.items():
            if self._resume and vehicle.report and vehicle.report.paused:
                self._gateway.send(SetPaused(id, False), now_ms)
        return self._gateway.take()

    def missing(self) -> list[str]:
        """A sentence for each thing that the start still waits for."""
        if self._speak_at_s == inf:
            return ["The broker cannot be reached."]
        reasons = [f"{id} {why}." for id in self._scenario.real if (why := self._why_not(id))]
        return reasons or ([] if self._has_spoken else ["Another controller may be in command."])

    def start(self) -> Start:
        """The simulated machines make room for the real ones."""
        terminal, slots = self._scenario.terminal, self._scenario.fleet.slots
        nodes = {id: seen.report.node for id, seen in self._seen.vehicles.items() if seen.report}
        nodes = {id: node for id, node in nodes.items() if node in terminal.roads.nodes}
        taken = {near for node in nodes.values() for near in (node, *terminal.neighbours[node])}
        used = {*taken, *(slot for id, slot in slots.items() if id not in nodes)}
        free = [slot for slot in terminal.slots if slot not in used]
        for id, slot in slots.items():
            if id not in self._scenario.real and slot in taken and free:
                nodes[id] = free.pop(0)
        real_m = {id: seen.state.position_m for id, seen in self._seen.cranes.items() if seen.state}
        rails = (_positions_m(rail, real_m) for rail in terminal.rails.values())
        return Start(nodes=nodes, positions_m={id: m for rail in rails for id, m in rail.items()})

    def _refuse_others(self, message: Message) -> None:
        terminal = self._topics.terminal
        if message.topic != self._topics.claims:
            status = SimStatus.parse(message.payload)
            if {*status.vehicles, *status.cranes} & {*self._scenario.simulated}:
                raise WorkFailed(
                    f"Other simulators play machines of the {terminal} terminal. Stop them first."
                )
        elif not message.retain:
            name = printable(ClaimMessage.parse(message.payload).controller)
            raise WorkFailed(
                f"Another controller ({name}) is in command of the {terminal} terminal. "
                "A test runs its own, so stop that one first."
            )

    def _why_not(self, id: str) -> str | None:
        vehicle, crane = self._seen.vehicles.get(id), self._seen.cranes.get(id)
        if crane and crane.state:
            is_busy = crane.state.phase in (CranePhase.MOVING, CranePhase.LIFTING)
            return f"is still {crane.state.phase}" if is_busy else None
        if not (vehicle and vehicle.report):
            flaw = self._seen.flaws.get(self.topic_of(id))
            what = f"a state that cannot be used ({flaw})" if flaw else "no state"
            return f"has sent {what} on {self.topic_of(id)}"
        if vehicle.report.paused:
            return "is paused: end the pause at the vehicle, or give --resume"
        if not vehicle.report.automatic:
            return "is not in automatic mode"
        return "is still driving" if vehicle.moving else None


def _positions_m(rail: Rail, real_m: dict[str, float]) -> dict[str, float]:
    places = dict(zip(rail.cranes, rail.start_positions_m, strict=True))
    places |= {id: at_m for id, at_m in real_m.items() if id in places}
    for cranes, way in ((rail.cranes, 1), (rail.cranes[::-1], -1)):
        for crane, neighbour in pairwise(cranes):
            overlap_m = rail.overlap_m(crane, places[crane], neighbour, places[neighbour])
            if neighbour not in real_m and overlap_m > 0:
                places[neighbour] += way * overlap_m
    return places
