"""Makes faults happen: picks the machine and the moment, and ends each when its time is up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from adapters.runs.run_files import InjectedFault
from simulators import faults
from simulators.cranes.crane import Crane
from simulators.faults import Fault, FaultPlan, Lasting, Rate
from simulators.faults.real_machines import OF_THE_RADIO, RelayedMachine
from simulators.timeline import Ticket
from simulators.vehicles.vehicle import Vehicle
from simulators.world import World
from twin.errors import InputError
from twin.names import CraneId, NodeId, VehicleId, printable
from twin.time import to_ms

WITHIN_MS = 120_000
"""A fault from a rate comes this soon after a pickup, about one round trip of the vehicle."""
RETRY_MS = 1000
_AT_NEXT_LIFT = (faults.FailedHandover, faults.LongHandover, faults.WrongBox)
_OF_BATTERIES = (
    faults.BatteryLevel,
    faults.HighConsumption,
    faults.ChargeCutShort,
    faults.ChargeLimit,
)


@dataclass(eq=False, slots=True)
class _Spell:
    """A lasting fault under way."""

    fault: Lasting
    machine: str
    end: Ticket | None = None
    noted: InjectedFault | None = None


class FaultInjector:
    def __init__(
        self,
        plan: FaultPlan,
        world: World,
        slots: Mapping[VehicleId, NodeId],
        vehicles: Mapping[VehicleId, Vehicle],
        cranes: Mapping[CraneId, Crane],
        relayed: Mapping[str, RelayedMachine],
        record: bool,
    ) -> None:
        """Raises InputError if a fault of the plan cannot strike."""
        self.struck = 0
        self.log: list[InjectedFault] = []
        """With `record`, those that have struck."""
        self._record = record
        self.on_strike: Callable[[Fault], None] = lambda fault: None
        self._world, self._timeline, self._slots = world, world.timeline, slots
        self._vehicles, self._cranes = vehicles, cranes
        self._machines: dict[str, Vehicle | Crane | RelayedMachine]
        self._machines = {**vehicles, **cranes, **relayed}
        self._start_ms = world.timeline.now_ms
        self._random = world.random("faults")
        self._spells: list[_Spell] = []
        self._lots = [self._draw(rate) for rate in plan.rates]
        self.check_plan(plan)
        for fault in plan.faults:
            self.inject(fault)

    def check_plan(self, plan: FaultPlan) -> None:
        for fault in plan.faults:
            self.check(fault)
        for rate in plan.rates:
            for fault in rate.faults:
                # A preset draws faults for both kinds of machine, whichever are simulated.
                (self.check if fault.machine else self._check_names)(fault)

    def check(self, fault: Fault) -> None:
        """Raises InputError if it cannot strike."""
        self._check_names(fault)
        machine, about = fault.machine, f"The fault {fault.kind} cannot strike"
        if machine is None:
            if not self._candidates(fault):
                kind = "crane" if fault.strikes == "crane" else "vehicle"
                raise InputError(f"{about}: it names no machine, and no {kind} is simulated.")
        elif machine in self._world.observed and not isinstance(fault, OF_THE_RADIO):
            raise InputError(
                f"{about} {machine}, which is not simulated: "
                "only silence and bad_radio can strike a real machine."
            )
        elif machine not in self._machines:
            raise InputError(
                f"{about} {machine}, which is not simulated: give --relay, and connect it there."
            )

    def inject(self, fault: Fault) -> None:
        """A fault that cannot strike here is left to whoever simulates its machine."""
        self._check_names(fault)
        if fault.machine in self._world.observed and not isinstance(fault, OF_THE_RADIO):
            return
        wait_ms = self._start_ms + to_ms(fault.at_s) - self._timeline.now_ms
        if wait_ms > 0:
            self._timeline.after(wait_ms, partial(self._aim, fault, fault.machine))
        else:
            self._aim(fault, fault.machine)

    def box_picked_up(self, vehicle: VehicleId) -> None:
        for lot in self._lots:
            fault = next(lot)
            if fault and self._timeline.now_ms >= self._start_ms + to_ms(fault.at_s):
                machine = fault.machine or (None if fault.strikes == "crane" else vehicle)
                wait_ms = self._random.randrange(WITHIN_MS)
                self._timeline.after(wait_ms, partial(self._aim, fault, machine))

    def _draw(self, rate: Rate) -> Iterator[Fault | None]:
        """For each move, its fault. The place within each run is by lot, the count is exact."""
        while True:
            unlucky = self._random.randrange(rate.every_moves)
            for move in range(rate.every_moves):
                yield self._random.choice(rate.faults) if move == unlucky else None

    def _candidates(self, fault: Fault) -> list[str]:
        """For a fault that names no machine."""
        if isinstance(fault, faults.BadRadio | faults.Repair):
            return list(self._machines)
        return list(self._cranes if fault.strikes == "crane" else self._vehicles)

    def _check_names(self, fault: Fault) -> None:
        terminal = self._world.terminal
        is_vehicle, is_crane = fault.machine in self._slots, fault.machine in terminal.rail_of
        fits = {"vehicle": is_vehicle, "crane": is_crane, "machine": is_vehicle or is_crane}
        if fault.machine is not None and not fits[fault.strikes]:
            name = printable(fault.machine)
            raise InputError(f"The fault {fault.kind} names '{name}', which is no {fault.strikes}.")
        if isinstance(fault, _OF_BATTERIES) and terminal.energy is None:
            raise InputError(
                f"The fault {fault.kind} needs batteries, and {terminal.name} has none."
            )
        for node in (fault.at_node, getattr(fault, "to_node", None)):
            if node is not None and node not in terminal.roads.nodes:
                raise InputError(
                    f"The fault {fault.kind} names node '{printable(node)}', "
                    f"which the {terminal.name} terminal does not have."
                )
        at_lift = is_crane or fault.strikes == "crane"
        if at_lift and fault.at_node is not None and fault.at_node not in terminal.stations:
            raise InputError(
                f"The fault {fault.kind} names node {fault.at_node}: no lift is there."
            )

    def _aim(self, fault: Fault, machine: str | None) -> None:
        world, node = self._world, fault.at_node
        strike = partial(self._strike, fault)
        if machine is not None and machine not in self._machines:
            return
        on_crane = fault.strikes == "crane" or machine in world.terminal.rail_of
        if isinstance(fault, _AT_NEXT_LIFT) or (on_crane and node):
            if machine or self._cranes:
                world.at_lift.arm(machine, node, strike)
        elif isinstance(fault, faults.ChargeCutShort):
            self._cut_a_charge(fault, machine)
        elif node and isinstance(fault, faults.Stall):
            world.on_link.arm(machine, node, partial(self._stall_half_way, fault))
        elif node:
            if standing := self._standing_at(node, machine):
                strike(standing)
            else:
                world.at_node.arm(machine, node, strike)
        elif machine:
            strike(machine)
        elif isinstance(fault, faults.BadRadio | faults.Repair):
            for everyone in self._machines:
                strike(everyone)
        elif isinstance(fault, _OF_BATTERIES):
            for vehicle in self._vehicles:
                strike(vehicle)
        elif candidates := self._candidates(fault):
            strike(self._random.choice(candidates))

    def _cut_a_charge(self, fault: faults.ChargeCutShort, wanted: VehicleId | None) -> None:
        def cut(vehicle: VehicleId) -> None:
            self._timeline.after(to_ms(fault.after_s), partial(self._begin, fault, vehicle))

        for id in [wanted] if wanted else self._vehicles:
            battery = self._vehicles[id].battery
            if battery and battery.charger and fault.at_node in (None, battery.charger.node):
                cut(id)
                return
        self._world.at_charge.arm(wanted, fault.at_node, cut)

    def _standing_at(self, node: NodeId, wanted: VehicleId | None) -> VehicleId | None:
        for id in [wanted] if wanted else self._vehicles:
            body = self._world.referee.bodies[id]
            if body.node == node and body.toward is None:
                return id
        return None

    def _strike(self, fault: Fault, machine: str) -> None:
        match fault:
            case faults.Repair():
                self.on_strike(fault)
                for spell in [spell for spell in self._spells if spell.machine == machine]:
                    if spell.end is not None:
                        self._timeline.cancel(spell.end)
                    self._end(spell)
                if machine in self._vehicles:
                    self._world.on_link.disarm(machine)  # a stall that waits for it to move
                    self._vehicles[machine].replace_a_flat_battery()
            case faults.Stall() if self._vehicles[machine].chassis.moving:
                self._stall_half_way(fault, machine)
            case faults.Stall():
                self._world.on_link.arm(machine, None, partial(self._stall_half_way, fault))
            case Lasting():
                self._begin(fault, machine)
            case _:
                self._befall(fault, machine)

    def _stall_half_way(self, fault: faults.Stall, vehicle: VehicleId) -> None:
        wait_ms = self._vehicles[vehicle].chassis.remaining_ms // 2
        self._timeline.after(wait_ms, partial(self._begin, fault, vehicle))

    def _befall(self, fault: Fault, machine: str) -> None:
        noted = self._note(fault, machine)
        noted.until_s = noted.time_s
        self.on_strike(fault)
        match fault:
            case faults.FailedHandover() | faults.WrongBox():
                self._cranes[machine].spoil_lift(fault)
            case faults.Loaded():
                self._world.referee.loaded_by_hand(machine, fault.box)
                self._vehicles[machine].adapt()
            case faults.BatteryLevel():
                self._vehicles[machine].set_charge(fault.charge)
            case faults.Misplaced():
                self._vehicles[machine].carry_to(fault.to_node)
                self._vehicles[machine].adapt()

    def _begin(self, fault: Lasting, machine: str) -> None:
        spell = _Spell(fault, machine)
        self._spells.append(spell)
        self.on_strike(fault)
        if fault.duration_s is not None:
            lasts_ms = to_ms(self._random.uniform(*fault.duration_s))
            spell.end = self._timeline.after(lasts_ms, partial(self._end, spell))
        if isinstance(fault, faults.BadRadio):
            self._world.radio.worsen(machine, fault)
            return
        spell.noted = self._note(fault, machine)
        if isinstance(fault, faults.Removed):
            self._vehicles[machine].carry_to(None)
            self._world.referee.loaded_by_hand(machine, None)
        self._machines[machine].suffer(fault)
        if isinstance(fault, faults.Removed):
            self._vehicles[machine].replace_a_flat_battery()

    def _end(self, spell: _Spell) -> None:
        fault, machine = spell.fault, spell.machine
        if node := self._destination(spell):
            room = (node, *self._world.terminal.neighbours[node])
            if not all(self._world.referee.is_free(each, machine) for each in room):
                spell.end = self._timeline.after(RETRY_MS, partial(self._end, spell))
                return
            self._vehicles[machine].carry_to(node)
        self._spells.remove(spell)
        if spell.noted:
            spell.noted.until_s = self._elapsed_s
        if isinstance(fault, faults.BadRadio):
            self._world.radio.mend(machine, fault)
        else:
            self._machines[machine].recover(fault)

    def _note(self, fault: Fault, machine: str) -> InjectedFault:
        self.struck += 1
        noted = InjectedFault(time_s=self._elapsed_s, kind=fault.kind, machine=machine)
        if self._record:
            self.log.append(noted)
        return noted

    @property
    def _elapsed_s(self) -> float:
        return (self._timeline.now_ms - self._start_ms) / 1000

    def _destination(self, spell: _Spell) -> NodeId | None:
        """Where the vehicle is carried when the spell ends."""
        if isinstance(spell.fault, faults.Removed):
            return spell.fault.to_node or self._slots[spell.machine]
        return spell.fault.to_node if isinstance(spell.fault, faults.ManualMode) else None
