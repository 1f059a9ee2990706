"""Machines that are not simulated here, followed on the bus for the referee and the others."""

from itertools import pairwise, takewhile

from adapters.cranes.messages import CraneOrder, CraneState, parse_crane_command
from adapters.vda5050.heard import HeardState, parse_state
from adapters.vda5050.reading import Reading, read
from adapters.wire import Malformed
from simulators.cranes.crane import hoist_of
from simulators.referee.boxes import Hoist
from simulators.referee.machine_clock import MachineClock
from simulators.referee.rail_judge import Travel
from simulators.vehicles.motion import at_rest
from simulators.world import World
from twin.messages.bus import Message
from twin.messages.commands import StackStep
from twin.messages.reports import ActionPhase, CranePhase, Localization
from twin.names import CraneId, NodeId, VehicleId

ORDERS_KEPT = 8


class SeenVehicle:
    """It is timed by its own clock, since its states may reach us late and in bunches."""

    def __init__(self, id: VehicleId, slot: NodeId, world: World) -> None:
        self._id, self._world, self._referee = id, world, world.referee
        self._clock = MachineClock(world)
        self._start_ms = world.timeline.now_ms
        self._arrived_ms = self._left_ms = self._start_ms  # by its clock
        self._seen = self._manual = False
        self._ahead: list[NodeId] = []
        self._reading: Reading | None = None
        self._rack_order = ""
        """The last in which it was seen to pick or drop at a rack."""
        world.referee.placed(id, slot, self._start_ms)
        self._body = world.referee.bodies[id]

    def hear(self, message: Message) -> None:
        """Raises Malformed."""
        profile, terminal = self._world.profile(self._id), self._world.terminal
        state = parse_state(message.payload, profile)
        if state.serial_number not in ("", self._id):
            raise Malformed("the header names another vehicle than the topic")
        if message.retain or not self._clock.admits(state.timestamp, state.header_id):
            return
        self._reading = read(self._id, state, profile, terminal.map_ids, self._reading)
        report, roads, now_ms = self._reading.report, terminal.roads, self._world.timeline.now_ms
        if report.localization is not Localization.GOOD:
            return
        self._world.radio.changed.add(self._id)
        manual, node = not report.automatic, report.node
        ahead = [each for each in report.ahead if each in roads.nodes]
        # If the state from the node itself was lost, this one is from further on.
        on_node_ms = self._clock.said_ms
        if (onward := _following(ahead, node)) and (node, onward) in roads.links:
            share = self._share_driven(state, node, onward)
            on_node_ms -= round(share * self._referee.least_ms(self._id, node, onward))
        if node in roads.nodes and node != self._body.node:
            if not self._seen:
                self._referee.placed(self._id, node, self._start_ms)
            elif (manual or self._manual) and node not in self._ahead:
                self._referee.placed(self._id, node, self._clock.date())
            else:
                self._drove_to(node, on_node_ms)
        if not self._seen and state.loads and not self._body.boxes:
            self._referee.loaded_by_hand(self._id, state.loads[0].load_id or "unknown")
        self._seen, self._manual, self._ahead = True, manual, ahead
        action = report.action if self._body.node in terminal.racks else None
        if action and action.phase is ActionPhase.FINISHED and report.order != self._rack_order:
            self._rack_order = report.order
            self._world.use_rack(self._id, action.lift, None, now_ms - terminal.rack_ms)
        following = _following(ahead, self._body.node)
        if state.driving and following and self._body.toward is None:
            self._depart(following, on_node_ms)
        if self._world.terminal.body:
            self._show_outline(state)
        percent = state.battery_state.battery_charge if state.battery_state else None
        if self._world.terminal.energy and percent is not None:
            self._referee.battery_reads(self._id, percent / 100, now_ms)

    def _share_driven(self, state: HeardState, start: NodeId, end: NodeId) -> float:
        at = state.agv_position
        if not (at and at.position_initialized):
            return 0.0
        return self._world.terminal.roads.shape(start, end).nearest((at.x, at.y))[1]

    def _show_outline(self, state: HeardState) -> None:
        """Only where it says it is: a guess at how it moves could convict it wrongly."""
        now_ms, start, end = self._world.timeline.now_ms, self._body.node, self._body.toward
        at, along_m = state.agv_position, 0.0
        if start and end:
            length_m = self._world.lanes.link(start, end).length_m
            along_m = self._share_driven(state, start, end) * length_m
        self._referee.moves(self._id, at_rest(along_m), now_ms)
        if state.driving or (end and not at):
            self._referee.loses_sight_of(self._id, now_ms)

    def _depart(self, toward: NodeId, its_ms: int) -> None:
        self._left_ms = max(its_ms, self._arrived_ms)
        self._referee.departs(self._id, toward, self._clock.date(self._left_ms))

    def _drove_to(self, end: NodeId, its_ms: int) -> None:
        """States get lost, so it may have passed nodes unseen: at full speed, as late as can be."""
        assert self._body.node is not None
        passed = takewhile(lambda node: node != end, self._ahead) if end in self._ahead else ()
        path = [self._body.node]
        for node in (*passed, end):
            if node != path[-1]:
                path.append(node)
        links_ms = [self._referee.least_ms(self._id, *link) for link in pairwise(path)]
        at_ms = its_ms - sum(links_ms)
        if self._body.toward not in (None, path[1]):
            self._referee.returns(self._id, self._clock.date(self._arrived_ms))
        for node, link_ms in zip(path[1:], links_ms, strict=True):
            if self._body.toward is None:
                self._depart(node, at_ms)
            at_ms += link_ms
            self._arrived_ms = max(at_ms, self._left_ms)
            took_ms = self._arrived_ms - self._left_ms
            self._referee.arrives(self._id, self._clock.date(self._arrived_ms), took_ms)
            for strike in self._world.at_node.pull(self._id, node, anyone=False):
                strike(self._id)


def _following(ahead: list[NodeId], here: NodeId | None) -> NodeId | None:
    return next((node for node in ahead if node != here), None)


class SeenCrane:
    """Its state says only how far it is with a command, so its commands are read too."""

    def __init__(self, id: CraneId, world: World) -> None:
        self._id, self._world, self._referee = id, world, world.referee
        self._figures = world.terminal.figures[id]
        self._clock = MachineClock(world)
        self._orders: dict[int, CraneOrder] = {}
        self._state: CraneState | None = None
        self._begun = 0
        self._hoist: Hoist | None = None
        self._referee.spreaders.lose_sight(id)

    @property
    def position_m(self) -> float | None:
        return self._state.position_m if self._state else None

    @property
    def open_lift(self) -> CraneOrder | None:
        """The last that it was told to do, until it has been seen to end."""
        order = self._orders.get(max(self._orders, default=0))
        is_open = order and order.is_lift and (self._hoist or order.id != self._begun)
        return order if is_open else None

    def hear_command(self, message: Message) -> None:
        """Raises Malformed."""
        if isinstance(order := parse_crane_command(message.payload), CraneOrder):
            self.expect(order)

    def expect(self, order: CraneOrder) -> None:
        self._world.radio.changed.add(self._id)
        self._orders.setdefault(order.id, order)
        if len(self._orders) > ORDERS_KEPT:
            del self._orders[next(iter(self._orders))]
        if self._state and self._state.command == order.id:
            self._follow_lift(self._state)  # the answer overtook the command

    def hear_state(self, message: Message) -> None:
        """Raises Malformed."""
        state = CraneState.parse(message.payload)
        if state.crane != self._id:
            raise Malformed("the state names another crane than the topic")
        if message.retain or not self._clock.admits(state.timestamp, state.counter):
            return
        self._world.radio.changed.add(self._id)
        if self._state is None and state.phase is not CranePhase.LIFTING:
            self._begun = 0 if state.command in self._orders else state.command  # before our time
        self._state = state
        # Only where it says it is: a guess at how it moves could convict it wrongly.
        now_ms = self._world.timeline.now_ms
        self._referee.crane_travels(
            self._id, Travel(now_ms, state.position_m, now_ms, state.position_m)
        )
        self._follow_lift(state)

    def _follow_lift(self, state: CraneState) -> None:
        now_ms, order = self._world.timeline.now_ms, self._orders.get(state.command)
        if self._hoist and state.command != self._begun:
            self._end_lift(succeeded=False)
        if order and order.is_lift and state.command != self._begun:
            self._begun = state.command
            hoist = hoist_of(self._id, order)
            if state.phase is not CranePhase.FAILED and self._referee.lift_starts(hoist, now_ms):
                self._hoist, hoist.start_ms = hoist, self._clock.date()
                if state.phase is CranePhase.DONE:  # its start went unseen
                    hoist.start_ms -= self._figures.handover_ms
                for strike in self._world.at_lift.pull(self._id, hoist.node, anyone=False):
                    strike(self._id)
        if order and order.action in tuple(StackStep):
            # Its states may be lost or late, so what it did at the bay is taken on trust.
            self._referee.spreaders.lose_sight(self._id)
        if self._hoist and state.phase in (CranePhase.DONE, CranePhase.FAILED):
            self._end_lift(succeeded=state.phase is CranePhase.DONE)

    def _end_lift(self, succeeded: bool) -> None:
        hoist, self._hoist = self._hoist, None
        assert hoist is not None
        hoist.spoilt |= not succeeded
        end_ms = self._clock.date()
        # It says `lifting` while it waits to begin.
        if (self._figures.stack_ms or self._figures.trolley) and not hoist.work:
            hoist.start_ms = max(hoist.start_ms, end_ms - self._figures.handover_ms)
        if self._referee.lift_ends(hoist, end_ms):
            self._world.handed_over(hoist)
