"""A simulated VDA 5050 vehicle. It drives what it is released, whoever is in the way."""

from math import dist

from adapters.vda5050 import messages as vda
from adapters.vda5050.version3 import parse_order
from adapters.wire import Malformed
from simulators import faults
from simulators.faults.troubles import Troubles
from simulators.timeline import Ticket
from simulators.vehicles.battery import STARTING_CHARGES, Battery
from simulators.vehicles.chassis import PointChassis, Urge
from simulators.vehicles.factsheet import check_limits
from simulators.vehicles.heavy_chassis import HeavyChassis
from simulators.vehicles.load_sensor import SensedLoad
from simulators.vehicles.order_book import OrderBook, Refusal
from simulators.vehicles.platform import Platform
from simulators.vehicles.state_writer import StateWriter
from simulators.vehicles.transmitter import Transmitter
from simulators.world import World
from twin.messages.bus import Message
from twin.names import NodeId, VehicleId
from twin.time import FOREVER, to_ms

_SWITCH_OFF = (faults.Reboot, faults.NeverAppears, faults.Removed)
_STOP_HARD = (faults.EmergencyStop, faults.FatalError, faults.ManualMode, faults.Startup)
INIT_POSITION_M = 2.0
"""How near to the truth a given position must be for the vehicle to find itself."""


class Vehicle:
    def __init__(
        self,
        id: VehicleId,
        node: NodeId,
        world: World,
        pace: tuple[float, float],
        charge: float | None,
    ) -> None:
        self.id = id
        wheels = HeavyChassis if world.terminal.body else PointChassis
        self.chassis = wheels(id, node, world, pace, self._came)
        self.battery: Battery | None = None
        if energy := world.terminal.energy_of(id):
            if charge is None:
                charge = world.random(f"{id}/charge").uniform(*STARTING_CHARGES)
            self.battery = Battery(energy, charge, world.timeline, self.adapt)
        self.unplanned_stops = 0
        """Full stops in a lane, at the end of its base, that it left again with nothing done."""
        self._stopped_short = False
        self._world, self._profile = world, world.profile(id)
        roads, racks = world.terminal.roads, world.terminal.racks
        self._orders = OrderBook(roads, node, roads.nodes if self._profile.pick_and_drop else racks)
        self._platform = Platform(id, world, self._platform_stopped)
        self.troubles = Troubles()
        self._writer = StateWriter(
            id, world, self.chassis, self._orders, self.battery, self.troubles
        )
        self._actions = self._writer.actions
        self._transmitter = Transmitter(id, world, self._writer, self.troubles)
        self.report = self._transmitter.report
        self.reconnected, self.sign_off = self._transmitter.reconnected, self._transmitter.sign_off
        self.topics = self._writer.topics
        self._load = SensedLoad(world.timeline, self.adapt)
        self._ordered_ms = -FOREVER
        self._started = self._on = False
        self._manual = self._paused = self._flat = False
        self._held: Urge | None = None
        self._throttle = 1.0
        self._cancels: list[vda.Action] = []
        self._slow_cancel: Ticket | None = None

    def switch_on(self) -> None:
        self._started = True
        self.adapt()

    # What it is told

    def hear(self, message: Message) -> None:
        """Raises Malformed, after it has warned of it in a state."""
        if not self._transmitter.audible:
            return
        try:
            if message.topic == self.topics.order:
                self._take_order(parse_order(message.payload, self._profile))
            else:
                self._take_actions(vda.InstantActions.parse(message.payload))
        except Malformed as error:
            topic = message.topic.rpartition("/")[2]
            self._writer.warn("validationError", str(error), {"topic": topic})
            raise
        finally:
            self._proceed()
            self.report()

    def _check_header(self, header: vda.Header) -> None:
        if header.serial_number != self.id or header.manufacturer != self._profile.manufacturer:
            raise Malformed("the header names another vehicle than the topic")
        if not header.version.startswith(self._profile.version[:2]):
            raise Malformed(f"this vehicle speaks version {self._profile.version}")

    def _take_order(self, order: vda.Order) -> None:
        self._check_header(order)
        is_new, now_ms = order.order_id != self._orders.order_id, self._world.timeline.now_ms
        try:
            if self._manual:
                raise Refusal("orderError", "it is in manual mode")
            if self.troubles.has(faults.Startup):
                raise Refusal("orderError", "it is starting up")
            if not self._orders.has(order):
                limits = self.troubles.of(faults.OrderLimits)
                check_limits(order, now_ms - self._ordered_ms, limits)
            if self.battery and self.battery.charger:
                raise Refusal("orderError", "it is charging")
            if self._orders.take(order, self.chassis.position(), bool(self._cancels)):
                self._ordered_ms = now_ms
                self._writer.order_accepted(is_new)
                self._follow_action(if_load_fits="FAILED")  # there is nothing to pick or to drop
                errors = self.troubles.of(faults.VehicleError) if is_new else []
                for error in errors:
                    if error.until_new_order:
                        self.recover(error)
        except Refusal as refusal:
            references = {"orderId": order.order_id, "orderUpdateId": order.order_update_id}
            self._writer.warn(refusal.type, refusal.description, references)

    def _take_actions(self, message: vda.InstantActions) -> None:
        self._check_header(message)
        for action in message.actions:
            if self._actions.recalls(action):
                continue
            ignores = self.troubles.of(faults.IgnoresAction)
            instead = [t.status for t in ignores if t.action_type == action.action_type]
            if status := instead[0] if instead else self._start(action):
                self._actions.note(action, status)

    def _start(self, action: vda.Action) -> vda.ActionStatus:
        match action.action_type:
            case "stateRequest":
                return "FINISHED"
            case "factsheetRequest":
                self._transmitter.send_factsheet()
                return "FINISHED"
            case "clearInstantActions" if self._profile.is_version_3:
                self._actions.clear_ended()
                return "FINISHED"
            case "initializePosition" if self._profile.is_version_3:
                return self._find_itself(action)
            case "initPosition" if not self._profile.is_version_3:
                return self._find_itself(action)
            case "startPause" | "stopPause":
                self._paused = action.action_type == "startPause"
                self._describe()
                return "FINISHED"
            case "startCharging" if self.battery:
                return "FINISHED" if self._start_charging(self.battery) else "FAILED"
            case "stopCharging" if self.battery:
                self.battery.uncouple()
                self.adapt()
                return "FINISHED"
            case "cancelOrder" if self._orders.has_work or self._cancels:
                self._begin_cancel(action)
                return "RUNNING"
            case "cancelOrder":
                references = {"actionId": action.action_id}
                self._writer.warn("noOrderToCancel", "it has no order", references)
        return "FAILED"

    def _find_itself(self, action: vda.Action) -> vda.ActionStatus:
        given = {parameter.key: parameter.value for parameter in action.action_parameters or ()}
        x, y = given.get("x"), given.get("y")
        if not (isinstance(x, int | float) and isinstance(y, int | float)) or self.chassis.moving:
            return "FAILED"
        if not dist((x, y), self.chassis.position()) <= INIT_POSITION_M:
            return "FAILED"
        self._orders.knows_node = True
        for wrong in self.troubles.of(faults.WrongPosition):
            self.recover(wrong)
        return "FINISHED"

    def _start_charging(self, battery: Battery) -> bool:
        node = self.chassis.node
        if self.chassis.toward or self._orders.base or self._cannot_charge:
            return False
        if not battery.couple(node):
            return False
        for action in self._world.at_charge.pull(self.id, node):
            action(self.id)
        return True

    @property
    def _cannot_charge(self) -> bool:
        return not self._on or self._manual or self.troubles.has(faults.ChargeCutShort)

    def _begin_cancel(self, action: vda.Action) -> None:
        slow_s = [t.takes_s for t in self.troubles.of(faults.SlowCancel)]
        if slow_s and not self._cancels:
            self._slow_cancel = self._world.timeline.after(to_ms(max(slow_s)), self._cancel_is_due)
        self._orders.cancelled = True
        self._cancels.append(action)

    def _cancel_is_due(self) -> None:
        self._slow_cancel = None
        self._proceed()
        self.report()

    def _end_cancel(self) -> None:
        if self._slow_cancel is not None:
            self._world.timeline.cancel(self._slow_cancel)
        for action in self._cancels:
            self._actions.note(action, "FINISHED")
        self._cancels, self._slow_cancel = [], None
        self._end_action("FAILED")
        self._orders.clear()

    def _follow_action(self, if_load_fits: vda.ActionStatus) -> None:
        """Except at a rack, a crane does the work, and the action waits for the load to change."""
        if action := self._orders.action:
            is_loaded = bool(self._load.boxes)
            if self.troubles.has(faults.FailedAction):
                self._end_action("FAILED")
            elif self.chassis.node in self._world.terminal.racks:
                if not (self._platform.is_at_work or self._platform.begin(action)):
                    self._end_action("FAILED")
            elif is_loaded == (action.action_type == "pick"):
                self._end_action(if_load_fits)

    def _platform_stopped(self, status: vda.ActionStatus) -> None:
        self._end_action(status)
        self.served()

    def _end_action(self, status: vda.ActionStatus) -> None:
        if action := self._orders.action:
            self._orders.action = None
            self._actions.note(action, status)
        if self._platform.is_at_work:
            self._platform.give_up()
            self._world.timeline.after(0, self.served)

    # Driving

    def _proceed(self) -> None:
        chassis = self.chassis
        urge = Urge.BRAKE if self._paused else Urge.STOP_AT_A_NODE if self._cancels else Urge.GO
        chassis.follow(self._orders, self._held or urge, self._throttle)
        self._platform.run(may_move=not (self._held or self._paused))
        if self._stopped_short and chassis.moving:
            self._stopped_short = False
            self.unplanned_stops += 1
        if self._cancels and not chassis.moving and self._slow_cancel is None:
            self._end_cancel()

    def _came(self, left: NodeId | None) -> None:
        if left is not None:
            self._arrived(left)
        self._proceed()
        self.report()

    def _arrived(self, left: NodeId) -> None:
        orders, node = self._orders, self.chassis.node
        if orders.base and orders.base[0].node == node:
            orders.reach_next()
        else:
            orders.last_node = node
        if not orders.base and not self._cancels:
            self._stopped_short = node not in self._world.resting_places
        if self.battery:
            self._drain(self.battery, self._world.lanes.link(left, node).length_m)
        if self._world.at_node.armed and (actions := self._world.at_node.pull(self.id, node)):
            self.report()
            for action in actions:
                action(self.id)

    def _drain(self, battery: Battery, distance_m: float) -> None:
        referee = self._world.referee
        battery.drive(distance_m, loaded=referee.bodies[self.id].box is not None)
        referee.battery_reads(self.id, battery.charge, self._world.timeline.now_ms)
        if battery.charge == 0 and not self._flat:
            self.adapt()

    # What befalls it

    def suffer(self, trouble: faults.Lasting) -> None:
        self.troubles.append(trouble)
        if isinstance(trouble, faults.Startup):
            self._restart()
            self._orders.knows_node = False
        elif isinstance(trouble, faults.Reboot) and trouble.forgets_node:
            self._orders.knows_node = False
        self.adapt()

    def recover(self, trouble: faults.Lasting) -> None:
        self.troubles.end(trouble)
        self.adapt(says_online=not isinstance(trouble, faults.Silence) or trouble.says_online)

    def carry_to(self, node: NodeId | None) -> None:
        """By hand. None: off the road. Its order makes no sense from there."""
        self.chassis.carry_to(node)
        self._stopped_short = False
        if self.battery:
            self.battery.uncouple()
        self._drop_order()
        self._orders.last_node = self.chassis.node

    def served(self) -> None:
        """A crane or its own platform has changed its load."""
        self._stopped_short = False
        self.adapt()

    def set_charge(self, charge: float) -> None:
        assert self.battery is not None
        self.battery.set_to(charge)
        self.adapt()

    def replace_a_flat_battery(self) -> None:
        if self._flat:
            self.set_charge(1.0)

    def adapt(self, says_online: bool = True) -> None:
        """Brings its behaviour in line with its troubles and its load, and says so."""
        on = self._started and not self.troubles.has(*_SWITCH_OFF)
        manual = self.troubles.has(faults.ManualMode)
        if on != self._on:
            self._restart()
        elif manual != self._manual:
            self._drop_order()
        self._on, self._manual = on, manual
        if self.battery and self._started:
            self._adapt_battery(self.battery)
        lags_s = [t.lag_s for t in self.troubles.of(faults.LoadSensor) if t.reads == "late"]
        self._load.follow(self._world.referee.bodies[self.id].boxes, to_ms(max(lags_s, default=0)))
        self._follow_action(if_load_fits="FINISHED")
        self._adapt_speed()
        self._transmitter.adapt(on, says_online)
        self._describe()
        self._proceed()
        self.report()

    def _adapt_battery(self, battery: Battery) -> None:
        factors = (t.factor for t in self.troubles.of(faults.HighConsumption))
        battery.consumption_ratio = max(factors, default=1.0)
        limits = (t.charge for t in self.troubles.of(faults.ChargeLimit))
        battery.cut_off_at(min(limits, default=1.0))
        if self._cannot_charge:
            battery.uncouple()
        self._flat = battery.charge == 0
        self._world.referee.battery_reads(self.id, battery.charge, self._world.timeline.now_ms)

    def _adapt_speed(self) -> None:
        speeds = (t.speed for t in self.troubles.of(faults.SlowVehicle))
        self._throttle = min(speeds, default=1.0)
        if not self._on or self._flat or self.troubles.has(*_STOP_HARD):
            self._held = Urge.BRAKE_HARD
        else:
            may_stop = (faults.VehicleError, faults.WrongPosition)
            stops = any(isinstance(t, may_stop) and t.stops for t in self.troubles)
            self._held = Urge.BRAKE if stops or self.troubles.has(faults.Stall) else None

    def _restart(self) -> None:
        self._drop_order()
        self._paused = False
        self._writer.restart()

    def _drop_order(self) -> None:
        self._end_cancel()
        self._orders.forget()

    def _describe(self) -> None:
        self._writer.describe(paused=self._paused, flat=self._flat, boxes=self._load.boxes)
