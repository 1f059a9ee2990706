"""All simulated machines and their referee, behind one door that takes and gives messages."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

from adapters.cranes.messages import CraneOrder
from adapters.limits import MACHINE_MESSAGE_BYTES
from adapters.runs.building import add_identities
from adapters.runs.events import run_events
from adapters.runs.figures import Figures
from adapters.runs.run_files import Metrics, Run
from adapters.topics import TerminalTopics
from adapters.vda5050.profile import Profile
from adapters.wire import Malformed
from simulators.cranes.crane import Crane
from simulators.faults import NO_FAULTS, Fault, FaultPlan, Removed
from simulators.faults.injector import FaultInjector
from simulators.faults.radio import Radio
from simulators.faults.real_machines import RelayedMachine
from simulators.messages import (
    FindingMessage,
    SimStatus,
    fault_topic,
    findings_topic,
    parse_fault,
)
from simulators.referee.boxes import Hoist
from simulators.referee.logbook import Logbook
from simulators.referee.overheard import OverheardEvents
from simulators.referee.referee import Referee
from simulators.referee.sightings import SeenCrane, SeenVehicle
from simulators.referee.verdicts import Violation
from simulators.timeline import Timeline
from simulators.vehicles.vehicle import Vehicle
from simulators.world import World
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.events import EventType
from twin.names import CraneId, NodeId, TaskId, VehicleId, printable
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.time import Timescale, with_wall_floor

JITTER_MS, JITTER_WALL_FLOOR_MS = 1000, 250
MOST_CRANES_BY_NAME = 28
"""The embedded broker gives a client 63 subscriptions at QoS 1, and a crane can need two."""
_NAMING_A_BOX = (EventType.TASK_PICKED_UP, EventType.TASK_COMPLETED, EventType.TASK_CANCELLED)


@dataclass(frozen=True)
class Start:
    """Where things stand at first, if not in their slots and at the rails' starting places."""

    time_ms: int = 0
    nodes: Mapping[VehicleId, NodeId] = field(default_factory=dict)
    loads: Mapping[VehicleId, TaskId] = field(default_factory=dict)
    positions_m: Mapping[CraneId, float] = field(default_factory=dict)
    commands: Mapping[CraneId, int] = field(default_factory=dict)
    """The last command of each crane. It reports that one as done."""
    charges: Mapping[VehicleId, float] = field(default_factory=dict)
    """From 0 to 1. The others are drawn by lot."""
    removed: Collection[VehicleId] = ()
    unfinished: Collection[CraneId] = ()
    """These report their last command as failed."""
    lifts: Mapping[CraneId, CraneOrder] = field(default_factory=dict)
    """What cranes that are not simulated have been told to lift."""
    racks: Mapping[NodeId, TaskId] = field(default_factory=dict)


class Equipment:
    """No I/O and no clock. `receive` and `inject` first catch up with the time they are given."""

    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        timescale: Timescale,
        *,
        faults: FaultPlan = NO_FAULTS,
        seed: int = 0,
        simulated: Collection[str] | None = None,
        relayed: bool = False,
        record: bool = True,
        start: Start | None = None,
        profiles: Mapping[VehicleId, Profile] | None = None,
        rated: Terminal | None = None,
    ) -> None:
        """`simulated` names the machines to play, or None for all. The rest are only watched.

        With `relayed`, the messages of those pass a relay, so faults of the radio can strike them.
        Factsheets give the figures of `rated`, where those are not the true ones.
        """
        start = start or Start()
        _check(terminal, fleet, simulated or (), start)
        self.terminal, self.timescale = terminal, timescale
        self._start_ms = start.time_ms
        self.seen_cranes: dict[CraneId, SeenCrane] = {}
        self.on_wall_clock = False
        """Its timescale gives true dates, which virtual time does not."""
        self.malformed = 0
        self.last_malformed = ""
        machines = {*fleet, *terminal.rail_of}
        observed = frozenset(() if simulated is None else machines.difference(simulated))
        jitter_ms = with_wall_floor(JITTER_MS, JITTER_WALL_FLOOR_MS, timescale.speed)
        positions_m = {**_starting_places(terminal), **start.positions_m}
        self._logbook = Logbook(terminal, start.time_ms) if record else None
        self.referee = Referee(
            terminal, positions_m, logbook=self._logbook, observed=observed, jitter_ms=jitter_ms,
            announce=self._announce,
        )  # fmt: skip
        self._timeline = Timeline(start.time_ms)
        self._radio = Radio(self._timeline, seed)
        world = World(
            terminal, timescale, self._timeline, self._radio, self.referee, seed, observed,
            jitter_ms, self._handed_over, profiles or {}, faults.variation, rated or terminal,
        )  # fmt: skip
        self._listeners: dict[str, Callable[[Message], None]] = {}
        self.vehicles: dict[VehicleId, Vehicle] = {}
        self.cranes: dict[CraneId, Crane] = {}
        for vehicle, slot in fleet.items():
            self._add_vehicle(
                vehicle, start.nodes.get(vehicle, slot), world, faults, start.charges.get(vehicle)
            )
            self.referee.loaded_by_hand(vehicle, start.loads.get(vehicle))
        for node, box in start.racks.items():
            self.referee.racks[node].box, self.referee.racks[node].loaded_by_hand = box, True
        for crane in terminal.rail_of:
            self._add_crane(crane, positions_m[crane], start, world)
        self._listeners[fault_topic(terminal.name)] = partial(self._hear, self._take_fault)
        self._overheard = OverheardEvents()
        for type in EventType if record else ():
            topic = TerminalTopics(terminal.name).events(type)
            self._listeners[topic] = partial(self._hear, self._take_event)
        self.subscriptions = _subscriptions(terminal, self._listeners)
        self.relayed = {id: RelayedMachine(id, world) for id in sorted(observed) if relayed}
        self.injector = FaultInjector(
            faults, world, fleet, self.vehicles, self.cranes, self.relayed, record
        )
        for vehicle in start.removed:
            self.injector.inject(Removed(machine=vehicle))
        for machine in self._machines():
            self._timeline.after(0, machine.switch_on)

    def _add_vehicle(
        self, id: VehicleId, node: NodeId, world: World, plan: FaultPlan, charge: float | None
    ) -> None:
        topics = world.profile(id).topics(id)
        if id in world.observed:
            self._listeners[topics.state] = partial(self._hear, SeenVehicle(id, node, world).hear)
        else:
            paces = world.durations(id).paces(plan.speed)
            vehicle = self.vehicles[id] = Vehicle(id, node, world, paces, charge)
            listener = self._by_radio(vehicle)
            self._listeners |= {topics.order: listener, topics.instant_actions: listener}

    def _add_crane(self, id: CraneId, position_m: float, start: Start, world: World) -> None:
        topics = TerminalTopics(world.terminal.name)
        if id in world.observed:
            seen = self.seen_cranes[id] = SeenCrane(id, world)
            if id in start.lifts:
                seen.expect(start.lifts[id])
            self._listeners[topics.crane_state(id)] = partial(self._hear, seen.hear_state)
            self._listeners[topics.crane_command(id)] = partial(self._hear, seen.hear_command)
        else:
            crane = self.cranes[id] = Crane(
                id, world, position_m, start.commands.get(id, 0), id in start.unfinished
            )
            self._listeners[topics.crane_command(id)] = self._by_radio(crane)

    def _by_radio(self, machine: Vehicle | Crane) -> Callable[[Message], None]:
        carry, id, deliver = self._radio.carry, machine.id, partial(self._hear, machine.hear)
        return lambda message: carry(id, "to_machine", message, deliver)

    def _machines(self) -> list[Vehicle | Crane]:
        return [*self.vehicles.values(), *self.cranes.values()]

    @property
    def now_ms(self) -> int:
        return self._timeline.now_ms

    @property
    def next_due_ms(self) -> int:
        return self._timeline.next_due_ms

    @property
    def faults_injected(self) -> int:
        """The equipment faults that have struck. Lost messages are counted apart."""
        return self.injector.struck

    @property
    def messages_lost(self) -> int:
        return self._radio.lost

    @property
    def moves_finished(self) -> int:
        return self.referee.moves_finished

    @property
    def unplanned_stops(self) -> int:
        """Full stops in a lane, at the end of a base, that a vehicle left with nothing done."""
        return sum(vehicle.unplanned_stops for vehicle in self.vehicles.values())

    def status(self) -> SimStatus:
        return SimStatus(
            running=True,
            vehicles=tuple(self.vehicles),
            cranes=tuple(self.cranes),
            speed=self.timescale.speed,
        )

    def tick(self, now_ms: int) -> None:
        self._timeline.run_until(now_ms)
        self.referee.time_passes(now_ms)

    def receive(self, message: Message, now_ms: int) -> None:
        """Never raises. A message on a topic that is not ours is ignored."""
        if listener := self._listeners.get(message.topic):
            self._timeline.run_until(now_ms)
            listener(message)

    def take(self) -> list[Message]:
        messages, self._radio.outbox = self._radio.outbox, []
        return messages

    def take_changed(self) -> set[str]:
        """The machines that may have changed since the last call, heard or not."""
        changed, self._radio.changed = self._radio.changed, set()
        return changed

    def reconnected(self, now_ms: int) -> None:
        """The broker may have forgotten everything, so every machine speaks up."""
        self.tick(now_ms)
        for machine in self._machines():
            machine.reconnected()

    def sign_off(self, now_ms: int) -> None:
        self.tick(now_ms)
        for vehicle in self.vehicles.values():
            vehicle.sign_off()

    def inject(self, fault: Fault, now_ms: int) -> None:
        """Raises InputError if it names a machine or a node that does not exist."""
        if now_ms > self._timeline.now_ms:  # at the very start, it comes before the first state
            self.tick(now_ms)
        self.injector.inject(fault)

    def run(self) -> Run:
        """What has physically happened so far. The lower bound is left to the caller."""
        if self._logbook is None:
            raise RuntimeError("this equipment keeps no record")
        self.referee.close_books(self._timeline.now_ms)
        events = self._overheard.events()
        boxes = {e.task or "": e.identity or {} for e in events if e.type in _NAMING_A_BOX}
        shifts = [id for id, box in boxes.items() if box.get("direction") == "shift"]
        run = self._logbook.run(self.referee.violations, shifts)
        run.metrics = Metrics(
            violations=self.referee.violation_count, faults_injected=self.faults_injected
        )
        add_identities(run, boxes)
        run.events = run_events(events)
        run.faults = [fault.model_copy() for fault in self.injector.log]
        run.on_racks = {
            node: [*rack.boxes] for node, rack in self.referee.racks.items() if rack.box
        }
        run.crane_work = {
            id: {str(figure): [*values] for figure, values in log.items()}
            for id, crane in self.cranes.items()
            if (log := crane.durations.log)
        }
        if self.on_wall_clock:
            run.started, run.speed = self.timescale.utc(self._start_ms), self.timescale.speed
        if run.figures:
            self._add_readings(run.figures)
        return run

    def _add_readings(self, figures: Figures) -> None:
        if self.referee.lowest_charge is not None:
            figures.lowest_charge = round(self.referee.lowest_charge, 4)
        if self.vehicles:
            figures.unplanned_stops = self.unplanned_stops
        for id, work in figures.quay_cranes.items():
            if id in self.cranes and (trolley := self.cranes[id].trolley):
                work.set_lost(trolley.lost_ms, trolley.working_ms)

    def _hear(self, listener: Callable[[Message], None], message: Message) -> None:
        try:
            if len(message.payload) > MACHINE_MESSAGE_BYTES:
                raise Malformed(f"longer than {MACHINE_MESSAGE_BYTES} bytes")
            listener(message)
        except InputError as error:
            self.malformed += 1
            self.last_malformed = f"{message.topic}: {error}"

    def _take_fault(self, message: Message) -> None:
        if message.retain:
            raise Malformed("a retained fault would strike again at every reconnection")
        self.injector.inject(parse_fault(message.payload))

    def _take_event(self, message: Message) -> None:
        self._overheard.hear(message, self._timeline.now_ms - self._start_ms)

    def _announce(self, violation: Violation) -> None:
        finding = FindingMessage(
            number=self.referee.violation_count,
            time=self.timescale.utc(violation.time_ms),
            time_s=(violation.time_ms - self._start_ms) / 1000,
            rule=violation.rule,
            message=violation.message,
        )
        self._radio.publish(Message(findings_topic(self.terminal.name), finding.encode(), qos=1))

    def _handed_over(self, hoist: Hoist) -> None:
        self._radio.changed.update(self.terminal.rail_of[hoist.crane].cranes)
        if hoist.vehicle is None:
            return
        self._radio.changed.add(hoist.vehicle)
        if vehicle := self.vehicles.get(hoist.vehicle):
            vehicle.served()
        if hoist.lift is Lift.PICKUP:
            self.injector.box_picked_up(hoist.vehicle)


def _subscriptions(terminal: Terminal, heard: Collection[str]) -> list[tuple[str, int]]:
    topics = TerminalTopics(terminal.name)
    filters = {topics.events(type): topics.events() for type in EventType}
    if len(terminal.rail_of) > MOST_CRANES_BY_NAME:
        for topic_of in (topics.crane_command, topics.crane_state):
            filters |= {topic_of(crane): topic_of() for crane in terminal.rail_of}
    wanted = dict.fromkeys(filters.get(topic, topic) for topic in heard)
    return [(topic, int(topic.startswith(topics.root))) for topic in wanted]


def _starting_places(terminal: Terminal) -> dict[CraneId, float]:
    return {
        crane: at_m
        for rail in terminal.rails.values()
        for crane, at_m in zip(rail.cranes, rail.start_positions_m, strict=True)
    }


def _check(
    terminal: Terminal, fleet: Mapping[VehicleId, NodeId], simulated: Collection[str], start: Start
) -> None:
    for what, names, known in (
        ("machine", simulated, {*fleet, *terminal.rail_of}),
        ("vehicle", [*start.nodes, *start.loads, *start.charges], fleet),
        ("crane", [*start.positions_m, *start.commands], terminal.rail_of),
        ("rack", start.racks, terminal.racks),
        ("node", [*fleet.values(), *start.nodes.values()], terminal.roads.nodes),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"There is no {what} '{printable(name)}' on this terminal.")
    for vehicle, charge in start.charges.items():
        if not 0 <= charge <= 1:
            raise InputError(f"The charge of {vehicle} must be from 0 to 1, not {charge}.")
