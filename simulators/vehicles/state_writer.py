"""What a simulated vehicle says, in VDA 5050."""

from collections.abc import Mapping, Sequence
from json.encoder import encode_basestring_ascii as quoted

from pydantic_core import to_json

from adapters.vda5050 import messages as vda
from simulators import faults
from simulators.faults.troubles import Troubles
from simulators.vehicles.action_list import ActionList
from simulators.vehicles.battery import Battery
from simulators.vehicles.chassis import Chassis
from simulators.vehicles.factsheet import factsheet
from simulators.vehicles.heavy_chassis import HeavyChassis
from simulators.vehicles.misreports import Misreports
from simulators.vehicles.order_book import OrderBook
from simulators.world import World
from twin.messages.bus import Message
from twin.names import TaskId, VehicleId, printable

_LEVELS_IN_2 = {"URGENT": "WARNING", "CRITICAL": "FATAL"}


class StateWriter:
    """States are the bulk of a simulation's work, so they are joined from ready-made JSON."""

    def __init__(
        self,
        id: VehicleId,
        world: World,
        chassis: Chassis,
        orders: OrderBook,
        battery: Battery | None,
        troubles: Troubles,
    ) -> None:
        profile = self._profile = world.profile(id)
        self.topics = profile.topics(id)
        self.actions = ActionList()
        self._troubles = troubles
        self._misreports = Misreports(troubles, chassis, profile.is_version_3)
        self._encode = self._misreports.encode
        self._id, self._world, self._chassis, self._orders = id, world, chassis, orders
        self._sender = (
            f'"version":"{profile.version}","manufacturer":"{profile.manufacturer}",'
            f'"serialNumber":{quoted(id)}'
        )
        map_id = profile.map_id or world.terminal.map_id
        self._map = f'"mapId":{quoted(map_id)},"positionInitialized":true'
        self._information = vda.speed_information(world.timescale.speed).encode().decode()
        self._will: Message | None = None
        self._condition = ""
        self._errors: list[str] = []
        self._battery = battery
        self._heavy = chassis if isinstance(chassis, HeavyChassis) else None
        self.restart()

    def restart(self) -> None:
        self._states = self._visualizations = self._connections = self._factsheets = 0
        self._warnings: dict[str, str] = {}
        self.actions.forget()

    def describe(self, *, paused: bool, flat: bool, boxes: Sequence[TaskId]) -> None:
        """Sets the part of a state that seldom changes."""
        troubles, own_errors = self._troubles, self._troubles.of(faults.VehicleError)
        self._misreports.adapt()
        self.actions.unlimited = troubles.has(faults.KeepsActionStates)
        self._errors = [_DRIVE_FAILURE] * troubles.has(faults.FatalError) + [_FLAT_BATTERY] * flat
        for error in own_errors:
            level: str = error.level
            if not self._profile.is_version_3:
                level = _LEVELS_IN_2.get(level, level)
            self._errors.append(_error(error.error_type, level, error.description))
        loads = ",".join(f'{{"loadId":{quoted(box)}}}' for box in boxes)
        mode = "MANUAL" if troubles.has(faults.ManualMode) else "AUTOMATIC"
        e_stop = "MANUAL" if troubles.has(faults.EmergencyStop) else "NONE"
        violated = any(error.field_violation for error in own_errors)
        self._condition = (
            f'"paused":{_json(paused)},"operatingMode":"{mode}","loads":[{loads}],'
            f'"safetyState":{{"eStop":"{e_stop}","fieldViolation":{_json(violated)}}},'
            f'"information":[{self._information}]'
        )

    def warn(self, type: str, description: str, references: Mapping[str, object]) -> None:
        self._warnings[type] = vda.Error(
            error_type=type,
            error_level="WARNING",
            error_description=printable(description),
            error_references=tuple(
                vda.Reference(reference_key=key, reference_value=str(value))
                for key, value in references.items()
            ),
        ).encode().decode()  # fmt: skip

    def order_accepted(self, is_new: bool) -> None:
        self._warnings.clear()
        if is_new:
            keep_instant = self.actions.unlimited and self._profile.is_version_3
            self.actions.new_order(self._orders.action, keep_instant)

    def state(self) -> Message:
        orders = self._orders
        legs = [*orders.base, *orders.horizon]
        errors = [*self._warnings.values(), *self._errors]
        payload = (
            f"{{{self._header(self._states)},"
            f'"orderId":{quoted(orders.order_id)},"orderUpdateId":{orders.update_id},'
            f'"lastNodeId":{quoted(orders.last_node if orders.knows_node else "")},'
            f'"lastNodeSequenceId":{orders.last_sequence_id},'
            f'"nodeStates":[{",".join([leg.node_state for leg in legs])}],'
            f'"edgeStates":[{",".join([leg.edge_state for leg in legs])}],'
            f'"driving":{_json(self._chassis.moving)},{self._position()},'
            f'"actionStates":[{",".join(self.actions.listed.values())}],'
            f'"errors":[{",".join(errors)}],{self._gauges()},{self._condition}}}'
        )
        self._states += 1
        return Message(self.topics.state, self._encode(payload))

    def _gauges(self) -> str:
        gauges = '"batteryState":{"batteryCharge":100.0,"charging":false}'
        if battery := self._battery:
            gauges = (
                f'"batteryState":{{"batteryCharge":{100 * battery.charge:.2f},'
                f'"charging":{_json(battery.charger is not None)}}}'
            )
        if self._heavy:
            gauges += f',"velocity":{{"vx":{self._heavy.velocity_m_s:.3f}}}'
        return gauges

    def visualization(self) -> Message:
        is_version_3 = self._profile.is_version_3
        reference = f'"referenceStateHeaderId":{max(self._states - 1, 0)},' * is_version_3
        payload = f"{{{self._header(self._visualizations)},{reference}{self._position()}}}"
        self._visualizations += 1
        return Message(self.topics.visualization, self._encode(payload))

    def factsheet(self) -> Message:
        sheet = factsheet(self._world, self._profile, self._troubles.of(faults.OrderLimits))
        payload = f"{{{self._header(self._factsheets)},".encode() + to_json(sheet)[1:]
        self._factsheets += 1
        return Message(self.topics.factsheet, payload, retain=True)

    def _header(self, number: int) -> str:
        timestamp = self._world.timestamp(self._troubles.clock_offset_s)
        return f'"headerId":{number},"timestamp":"{timestamp}",{self._sender}'

    def _position(self) -> str:
        x, y = self._chassis.position()
        theta = int(self._chassis.theta * 1e4) / 1e4  # rounded up, π would leave the range
        return f'"agvPosition":{{"x":{x:.3f},"y":{y:.3f},"theta":{theta:.4f},{self._map}}}'

    def connection(self, state: vda.ConnectionState) -> Message | None:
        """A last will is written on connecting, so it has a stale header, or does not exist."""
        if state == "CONNECTIONBROKEN":
            return self._will
        message = self._connection(state)
        self._connections += 1
        self._will = self._connection("CONNECTIONBROKEN")
        return message

    def _connection(self, state: vda.ConnectionState) -> Message:
        payload = f'{{{self._header(self._connections)},"connectionState":"{state}"}}'
        return Message(self.topics.connection, self._encode(payload), qos=1, retain=True)


def _json(truth: bool) -> str:
    return "true" if truth else "false"


def _error(type: str, level: str, description: str) -> str:
    error = {"errorType": type, "errorLevel": level, "errorDescription": description}
    return to_json(error | {"errorReferences": []}).decode()


_DRIVE_FAILURE = _error("driveFailure", "FATAL", "the drive failed")
_FLAT_BATTERY = _error("batteryEmpty", "FATAL", "the battery is flat")
