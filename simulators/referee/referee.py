"""The referee judges what physically happens, as it happens, with none of the controller's code."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from simulators.referee.boxes import BoxSet, Carrier, Hoist, named
from simulators.referee.logbook import Logbook
from simulators.referee.outline_judge import OutlineJudge
from simulators.referee.racks import RackJudge
from simulators.referee.rail_judge import RailJudge, Travel
from simulators.referee.spreaders import IN_PLACE_M, Spreaders
from simulators.referee.verdicts import Rule, Verdicts, Violation
from simulators.vehicles.motion import Motion
from twin.containers import bay_of
from twin.messages.commands import StackStep
from twin.names import CraneId, NodeId, TaskId, VehicleId, printable
from twin.routes import Lift
from twin.site.terminal import Terminal


@dataclass(slots=True)
class Body(Carrier):
    """A vehicle as the referee sees it."""

    node: NodeId | None = None
    """Where it stands or last stood. None: off the road."""
    toward: NodeId | None = None
    left_ms: int = 0
    flat: bool = False
    changed_under_way: bool = False
    """People changed its load while it drove, so it could not keep to that load's rules."""

    @property
    def may_drive_as(self) -> tuple[bool, ...]:
        """Loaded or not."""
        is_excused = self.changed_under_way and self.loaded_by_hand
        return (False, True) if is_excused else (self.box is not None,)


class Referee:
    def __init__(
        self,
        terminal: Terminal,
        crane_positions_m: Mapping[CraneId, float],
        *,
        logbook: Logbook | None = None,
        observed: Collection[str] = (),
        jitter_ms: int = 0,
        announce: Callable[[Violation], None] = lambda violation: None,
    ) -> None:
        """The times of `observed` machines come from the bus, and may be `jitter_ms` late."""
        self.bodies: dict[VehicleId, Body] = {}
        self.moves_finished = 0
        self.lowest_charge: float | None = None
        self._terminal = terminal
        self._links = terminal.roads.links
        self._logbook = logbook
        self._jitter_ms = dict.fromkeys(observed, jitter_ms)
        self._verdicts = Verdicts(announce)
        self._holders: dict[NodeId, list[VehicleId]] = {node: [] for node in terminal.roads.nodes}
        self._rack_judge = RackJudge(terminal.racks, self._holders)
        self.racks = self._rack_judge.racks
        self._freed: dict[NodeId, tuple[int, VehicleId]] = {}
        self._delivered = BoxSet()
        self._back_in_yard: dict[TaskId, str] = {}
        """Boxes that came from the yard and went back: they can be fetched from that block."""
        self._lone_lifts: dict[CraneId, Hoist] = {}
        """Those going on with no vehicle and no rack."""
        self.spreaders = Spreaders(terminal)
        self._outlines = OutlineJudge(terminal, self._verdicts) if terminal.body else None
        self._rails = {
            rail.id: RailJudge(
                rail, crane_positions_m, rail.speed_m_s * self._grace_ms(*rail.cranes) / 1000,
                self._verdicts,
            )
            for rail in terminal.rails.values()
        }  # fmt: skip

    @property
    def violations(self) -> list[Violation]:
        """The first thousand."""
        return self._verdicts.violations

    @property
    def violation_count(self) -> int:
        return self._verdicts.count

    def time_passes(self, now_ms: int) -> None:
        if self._verdicts.suspicions:
            self._verdicts.settle(now_ms)
        if self._outlines:
            self._outlines.time_passes(now_ms)

    def close_books(self, now_ms: int) -> None:
        """Also judges the machines that are still travelling."""
        self.time_passes(now_ms)
        if self._outlines:
            self._outlines.judge_until(now_ms)
        for rail in self._rails.values():
            rail.judge_until(now_ms)

    def is_free(self, node: NodeId, vehicle: VehicleId) -> bool:
        return all(holder == vehicle for holder in self._holders[node])

    def has_delivered(self, box: TaskId) -> bool:
        return box in self._delivered

    # Vehicles

    def placed(self, vehicle: VehicleId, node: NodeId | None, at_ms: int) -> None:
        """It starts on a node or is carried there or, with none, is taken off the road."""
        body = self.bodies.setdefault(vehicle, Body())
        for held in (body.node, body.toward):
            if held is not None:
                self._release(vehicle, held, at_ms)
        if body.hoist:
            body.hoist.spoilt = True
        body.node, body.toward = node, None
        if node is not None:
            self._claim(vehicle, node, at_ms)
        if self._outlines:
            self._outlines.placed(vehicle, node, at_ms)
        if self._logbook:
            self._logbook.placed(vehicle, node, at_ms)

    def departs(self, vehicle: VehicleId, toward: NodeId, at_ms: int) -> None:
        body = self.bodies[vehicle]
        body.toward, body.left_ms = toward, at_ms
        link, loaded = self._links.get((body.node or "", toward)), body.box is not None
        classes = self._terminal.type_of(vehicle).classes
        if link is None:
            message = f"{vehicle} drives from {body.node} to {toward}, where there is no link"
            self._convict(at_ms, Rule.OFF_ROAD, message)
        elif not any(link.admits(classes, loaded=each) for each in body.may_drive_as):
            way = f"{'loaded' if loaded else 'empty'} from {body.node} to {toward}"
            self._convict(at_ms, Rule.BARRED_LINK, f"{vehicle} drives {way}, which is barred to it")
        if hoist := body.hoist:
            message = f"{vehicle} leaves node {body.node} while {hoist.crane} is lifting"
            grace_ms = self._grace_ms(hoist.crane)
            hoist.spoilt |= not grace_ms
            self._verdicts.suspect(
                vehicle, Violation(at_ms, Rule.LEFT_DURING_LIFT, message), grace_ms
            )
        if toward in self.racks and (why := self._rack_judge.to_entry(body, toward)):
            violation = Violation(
                at_ms, why[0], f"{vehicle} drives into rack {toward}, but {why[1]}"
            )
            cranes = self._terminal.rails[self._terminal.stations[toward].rail].cranes
            self._verdicts.suspect(("rack", toward), violation, self._grace_ms(*cranes))
        self._claim(vehicle, toward, at_ms)
        if self._logbook:
            self._logbook.departs(vehicle, toward, at_ms)

    def arrives(self, vehicle: VehicleId, at_ms: int, took_ms: int | None = None) -> None:
        """`took_ms` is for a vehicle that has a clock of its own."""
        body = self.bodies[vehicle]
        start, end = body.node, body.toward
        assert start is not None and end is not None
        took_ms = at_ms - body.left_ms if took_ms is None else took_ms
        least_ms = self.least_ms(vehicle, start, end)
        if took_ms < least_ms and took_ms < least_ms - self._grace_ms(vehicle):
            message = f"{vehicle} drives from {start} to {end} in {took_ms} ms, not {least_ms}"
            self._convict(at_ms, Rule.TOO_FAST, message)
        body.node, body.toward = end, None
        self._release(vehicle, start, at_ms)
        if self._outlines:
            self._outlines.finished(vehicle, start, end)
        if self._logbook:
            self._logbook.arrives(vehicle, at_ms, self._grace_ms(vehicle))

    def least_ms(self, vehicle: VehicleId, start: NodeId, end: NodeId) -> int:
        """What a link takes at the vehicle's top speed, with the load that it has now."""
        if (link := self._links.get((start, end))) is None:
            return 0
        loads = self.bodies[vehicle].may_drive_as
        return min(self._terminal.driving(vehicle, loaded=each).travel_ms(link) for each in loads)

    def reverses(self, vehicle: VehicleId, at_ms: int) -> None:
        body = self.bodies[vehicle]
        if (body.toward, body.node) not in self._links:
            message = f"{vehicle} backs up on the one-way link from {body.node} to {body.toward}"
            self._convict(at_ms, Rule.OFF_ROAD, message)

    def returns(self, vehicle: VehicleId, at_ms: int) -> None:
        """It stands again on the node that it had left."""
        body = self.bodies[vehicle]
        assert body.toward is not None
        self._release(vehicle, body.toward, at_ms)
        body.toward = None
        if self._logbook:
            self._logbook.returns(vehicle)

    def moves(self, vehicle: VehicleId, motion: Motion, at_ms: int) -> None:
        """How it gets along its link from now on, or stands on its node."""
        body = self.bodies[vehicle]
        if self._outlines and body.node is not None:
            self._outlines.moves(vehicle, body.node, body.toward or body.node, motion, at_ms)

    def loses_sight_of(self, vehicle: VehicleId, at_ms: int) -> None:
        if self._outlines:
            self._outlines.lose_sight(vehicle, at_ms)

    def battery_reads(self, vehicle: VehicleId, charge: float, at_ms: int) -> None:
        body = self.bodies[vehicle]
        if self.lowest_charge is None or charge < self.lowest_charge:
            self.lowest_charge = charge
        if charge <= 0 and not body.flat:
            self._convict(at_ms, Rule.FLAT_BATTERY, f"{vehicle} runs flat at node {body.node}")
        body.flat = charge <= 0

    def may_use_rack(self, vehicle: VehicleId, lift: Lift, box: TaskId | None, at_ms: int) -> bool:
        """A vehicle that is not in place, or has the wrong load, merely fails its action."""
        body = self.bodies[vehicle]
        is_in_place = body.node in self.racks and body.toward is None
        if not (body.node and is_in_place) or (body.box is None) != (lift is Lift.PICKUP):
            return False
        if why := self._rack_judge.to_action(body.node, lift, box):
            attempt = f"{vehicle} tries the {lift} of {named(body.boxes or (box or '?',))}"
            self._convict(at_ms, why[0], printable(f"{attempt} at rack {body.node}, but {why[1]}"))
        return why is None

    def uses_rack(self, vehicle: VehicleId, lift: Lift, start_ms: int, at_ms: int) -> None:
        """The box changes sides. `may_use_rack` has allowed it."""
        body = self.bodies[vehicle]
        node, boxes = body.node or "", body.boxes or self.racks[body.node or ""].boxes
        if lift is Lift.PICKUP:
            self.racks[node].pass_to(body)
        else:
            body.pass_to(self.racks[node])
        if self._logbook:
            self._logbook.used_rack(vehicle, node, lift, boxes[0], start_ms, at_ms)

    def _claim(self, vehicle: VehicleId, node: NodeId, at_ms: int) -> None:
        holders = self._holders[node]
        for other in holders:
            key = (node, frozenset((vehicle, other)))
            violation = _shared(node, other, vehicle, at_ms)
            self._verdicts.suspect(key, violation, self._grace_ms(vehicle, other))
        holders.append(vehicle)
        if vehicle in self._jitter_ms and node in self._freed:
            # Its departure may be known only afterwards, when the other has gone.
            freed_ms, other = self._freed[node]
            if other != vehicle and at_ms < freed_ms - self._jitter_ms[vehicle]:
                self._verdicts.convict(_shared(node, other, vehicle, at_ms))

    def _release(self, vehicle: VehicleId, node: NodeId, at_ms: int) -> None:
        holders = self._holders[node]
        holders.remove(vehicle)
        self._freed[node] = (at_ms, vehicle)
        for other in holders:
            self._verdicts.cause_ended((node, frozenset((vehicle, other))), at_ms)

    # Cranes

    def crane_travels(self, crane: CraneId, travel: Travel) -> None:
        self._rails[self._terminal.rail_of[crane].id].travels(crane, travel)

    def objection(self, hoist: Hoist, at_ms: int) -> Violation | None:
        """Why this lift cannot be done now."""
        why = self._crane_misfit(hoist, at_ms) or self._vehicle_misfit(hoist)
        takes_it_up = hoist.lift is Lift.PICKUP or hoist.node is None
        if why:
            rule = Rule.BAD_LIFT
        elif hoist.node and not hoist.vehicle and (misfit := self._rack_judge.to_lift(hoist)):
            rule, why = misfit
        elif takes_it_up and any(self._has_left(box, hoist.crane) for box in hoist.boxes):
            rule, why = Rule.MOVED_TWICE, "that box has been moved already"
        elif hoist.first_in_queue not in (None, *hoist.boxes):
            rule, why = Rule.OUT_OF_ORDER, f"box {hoist.first_in_queue} comes first"
        else:
            return None
        place = "for a truck" if hoist.node is None else f"at node {hoist.node}"
        attempt = f"{hoist.crane} tries the {hoist.lift} of {named(hoist.boxes)} {place}"
        if hoist.work:
            attempt = f"{hoist.crane} tries the {hoist.work} of task {hoist.box}"
        return Violation(at_ms, rule, printable(f"{attempt}, but {why}"))

    def _crane_misfit(self, hoist: Hoist, at_ms: int) -> str | None:
        rail, place_m = self._terminal.rail_of[hoist.crane].id, hoist.position_m
        if hoist.node is not None:
            station = self._terminal.stations.get(hoist.node)
            if station is None or station.rail != rail:
                return "it does not serve that node"
            place_m = station.position_m
        elif hoist.work:
            trolley = self._terminal.figures[hoist.crane].trolley
            if trolley is None or trolley.crane_only_ms(hoist.work) is None:
                return "it cannot do such work"
        elif hoist.crane in self._terminal.quay_cranes:
            return "it serves no trucks"
        crane_m = self._rails[rail].position_m(hoist.crane, at_ms)
        if abs(crane_m - place_m) > IN_PLACE_M:
            return f"it stands at {crane_m:.1f} m, not at {place_m:.1f} m"
        if hoist.crane in self._terminal.stands and (bay := bay_of(hoist.cell)):
            bay_m = self._terminal.quay_station(hoist.crane, bay).position_m
            if abs(crane_m - bay_m) > IN_PLACE_M:
                return f"it stands at {crane_m:.1f} m, and bay {bay} is at {bay_m:.1f} m"
        return self.spreaders.handover_misfit(hoist)

    def step_starts(
        self, crane: CraneId, step: StackStep, boxes: tuple[TaskId, ...], at_ms: int
    ) -> bool:
        """False, with a violation, if the crane cannot fetch or stack them where it is."""
        at_m = self._rails[self._terminal.rail_of[crane].id].position_m(crane, at_ms)
        if why := self.spreaders.step_misfit(crane, step, boxes, at_m):
            message = f"{crane} tries to {step} {named(boxes)}, but {why}"
            self._convict(at_ms, Rule.BAD_LIFT, printable(message))
        return not why

    def _vehicle_misfit(self, hoist: Hoist) -> str | None:
        if hoist.vehicle is None:
            return None
        body = self.bodies.get(hoist.vehicle)
        if body is None or body.node != hoist.node or body.toward is not None:
            return f"{hoist.vehicle} does not stand there"
        if hoist.node in self.racks:
            return "a rack is in the way"
        if body.hoist:
            return f"{body.hoist.crane} is already lifting there"
        return None if body.fits(hoist) else f"{hoist.vehicle} carries {named(body.boxes)}"

    def lift_starts(self, hoist: Hoist, at_ms: int) -> bool:
        """False, with a violation, if it cannot."""
        if violation := self.objection(hoist, at_ms):
            self._verdicts.convict(violation)
            return False
        hoist.start_ms = at_ms
        if carrier := self._carrier(hoist):
            carrier.hoist = hoist
        else:
            self._lone_lifts[hoist.crane] = hoist
        return True

    def _carrier(self, hoist: Hoist) -> Carrier | None:
        return self.bodies[hoist.vehicle] if hoist.vehicle else self.racks.get(hoist.node or "")

    def lift_ends(self, hoist: Hoist, at_ms: int) -> bool:
        """Whether the box changed hands."""
        if body := self._carrier(hoist):
            body.hoist = None
            self._verdicts.cause_ended(hoist.vehicle or ("rack", hoist.node), at_ms)
        else:
            del self._lone_lifts[hoist.crane]
        if hoist.spoilt:
            return False
        self.spreaders.handed_over(hoist)
        if body:
            body.box, body.twin = (
                (hoist.box, hoist.twin) if hoist.lift is Lift.PICKUP else (None, None)
            )
            body.loaded_by_hand, in_yard = False, hoist.crane not in self._terminal.quay_cranes
            for box in hoist.boxes:
                if hoist.lift is Lift.DROP and in_yard and body.loaded_in_yard:
                    self._back_in_yard[box] = self._terminal.rail_of[hoist.crane].id
                elif self._back_in_yard.pop(box, None):
                    self._delivered.discard(box)  # its move goes on
                    self.moves_finished -= 1
            body.loaded_in_yard = in_yard and hoist.lift is Lift.PICKUP
        if hoist.lift is Lift.DROP or not body:
            for box in hoist.boxes:
                self._delivered.add(box)
                self.moves_finished += 1
        if self._logbook:
            self._logbook.handed_over(hoist, at_ms, self._grace_ms(hoist.crane))
        return True

    def loaded_by_hand(self, vehicle: VehicleId, box: TaskId | None) -> None:
        body = self.bodies[vehicle]
        body.box, body.twin, body.loaded_by_hand = box, None, True
        body.changed_under_way = body.toward is not None
        if body.hoist:
            body.hoist.spoilt = True

    def _has_left(self, box: TaskId, crane: CraneId) -> bool:
        return (
            (
                box in self._delivered
                and self._back_in_yard.get(box) != self._terminal.rail_of[crane].id
            )
            or any(box in hoist.boxes for hoist in self._lone_lifts.values())
            or any(
                box in (body.box, body.twin) or (body.hoist is not None and box in body.hoist.boxes)
                for body in (*self.bodies.values(), *self.racks.values())
            )
        )

    def _grace_ms(self, *machines: str) -> int:
        if not self._jitter_ms:
            return 0
        return max(self._jitter_ms.get(machine, 0) for machine in machines)

    def _convict(self, at_ms: int, rule: Rule, message: str) -> None:
        self._verdicts.convict(Violation(at_ms, rule, message))


def _shared(node: NodeId, first: VehicleId, second: VehicleId, at_ms: int) -> Violation:
    return Violation(at_ms, Rule.SHARED_NODE, f"{first} and {second} both hold node {node}")
