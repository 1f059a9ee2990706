"""What all simulated machines share: the ground, the clock, the radio and the referee."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from random import Random
from time import gmtime, strftime

from adapters.vda5050.profile import DEFAULT, Profile
from simulators.faults import RareReports
from simulators.faults.radio import Radio
from simulators.faults.troubles import Troubles
from simulators.faults.variation import Durations, Variation
from simulators.referee.boxes import Hoist
from simulators.referee.referee import Referee
from simulators.timeline import Timeline
from simulators.vehicles.lanes import Lanes
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.time import Timescale, to_ms, with_wall_floor

HEARTBEAT_MS, HEARTBEAT_WALL_FLOOR_MS = 10_000, 250


class Tripwires:
    """Things to do once, when some machine next does a certain thing. None matches any."""

    def __init__(self) -> None:
        self.armed: list[tuple[str | None, NodeId | None, Callable[[str], None]]] = []

    def arm(self, machine: str | None, node: NodeId | None, action: Callable[[str], None]) -> None:
        self.armed.append((machine, node, action))

    def disarm(self, machine: str) -> None:
        """Those that this machine alone would set off, and anywhere."""
        self.armed = [wire for wire in self.armed if wire[:2] != (machine, None)]

    def pull(
        self, machine: str, node: NodeId | None, *, anyone: bool = True
    ) -> list[Callable[[str], None]]:
        """Disarms and returns the actions that this machine sets off at this node.

        Without `anyone`, only those that name it.
        """
        names = (None, machine) if anyone else (machine,)
        hit = [w for w in self.armed if w[0] in names and w[1] in (None, node)]
        for wire in hit:
            self.armed.remove(wire)
        return [action for _, _, action in hit]


@dataclass
class World:
    terminal: Terminal
    timescale: Timescale
    timeline: Timeline
    radio: Radio
    referee: Referee
    seed: int
    observed: frozenset[str]
    """The machines that are not simulated here, and are known only from the bus."""
    jitter_ms: int
    """How late news of them may be."""
    handed_over: Callable[[Hoist], None]
    profiles: Mapping[VehicleId, Profile]
    variation: Variation
    rated: Terminal
    """The figures on the makers' data sheets. `terminal` has those that the machines achieve."""
    at_node: Tripwires = field(default_factory=Tripwires)
    on_link: Tripwires = field(default_factory=Tripwires)
    at_lift: Tripwires = field(default_factory=Tripwires)
    at_charge: Tripwires = field(default_factory=Tripwires)
    lanes: Lanes = field(init=False)
    resting_places: frozenset[NodeId] = field(init=False)
    """The slots and the chargers."""
    _minute: tuple[int, str] | None = None

    def __post_init__(self) -> None:
        terminal = self.terminal
        chargers = terminal.energy.chargers if terminal.energy else ()
        self.lanes = Lanes(terminal.roads)
        self.resting_places = frozenset((*terminal.slots, *(each.node for each in chargers)))

    def profile(self, vehicle: VehicleId) -> Profile:
        return self.profiles.get(vehicle, DEFAULT)

    def use_rack(self, vehicle: VehicleId, lift: Lift, box: TaskId | None, start_ms: int) -> bool:
        """Moves the box between a vehicle and the rack where it stands, if that can be done."""
        now_ms, node = self.timeline.now_ms, self.referee.bodies[vehicle].node
        if is_possible := self.referee.may_use_rack(vehicle, lift, box, now_ms):
            self.referee.uses_rack(vehicle, lift, start_ms, now_ms)
            cranes = self.terminal.rails[self.terminal.stations[node or ""].rail].cranes
            self.radio.changed.update((vehicle, *cranes))  # they remember what is on their racks
        return is_possible

    def random(self, purpose: str) -> Random:
        """A stream of its own, so that one machine's luck does not depend on another's."""
        return Random(f"{self.seed}/{purpose}")

    def durations(self, machine: str) -> Durations:
        return Durations(self.variation, self.random(f"{machine}/durations"))

    def timestamp(self, offset_s: float = 0.0) -> str:
        unix_s = self.timescale.unix_s(self.timeline.now_ms) + offset_s
        minute, ms = divmod(round(unix_s * 1000), 60_000)
        if self._minute is None or self._minute[0] != minute:
            self._minute = (minute, strftime("%Y-%m-%dT%H:%M", gmtime(minute * 60)))
        return f"{self._minute[1]}:{ms // 1000:02}.{ms % 1000:03}Z"


class Heartbeat:
    """Has a machine report whenever it has said nothing for a while."""

    def __init__(self, world: World, report: Callable[[], None], troubles: Troubles) -> None:
        self.spoke_ms = world.timeline.now_ms
        self._timeline = world.timeline
        self._report, self._troubles = report, troubles
        self._period_ms = with_wall_floor(
            HEARTBEAT_MS, HEARTBEAT_WALL_FLOOR_MS, world.timescale.speed
        )
        self._timeline.after(self._period_ms, self._check)

    def _check(self) -> None:
        rarer_ms = [to_ms(rare.every_s) for rare in self._troubles.of(RareReports)]
        period_ms = max([self._period_ms, *rarer_ms])
        wait_ms = self.spoke_ms + period_ms - self._timeline.now_ms
        if wait_ms <= 0:
            self._report()
            wait_ms = period_ms
        self._timeline.after(wait_ms, self._check)
