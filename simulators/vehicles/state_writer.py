"""What a simulated vehicle says, in VDA 5050."""

from collections.abc import Callable, Mapping, Sequence
from json.encoder import encode_basestring_ascii as quoted

from adapters.vda5050 import messages as vda
from simulators.vehicles.battery import Battery
from simulators.vehicles.chassis import Chassis
from simulators.vehicles.heavy_chassis import HeavyChassis
from simulators.vehicles.order_book import OrderBook
from simulators.vehicles.version3 import in_version_3
from simulators.world import World
from twin.messages import Message
from twin.names import TaskId, VehicleId, printable

ACTIONS_LISTED, ACTIONS_REMEMBERED = 8, 64


class StateWriter:
    """States are the bulk of a simulation's work, so they are joined from ready-made JSON."""

    def __init__(
        self,
        id: VehicleId,
        world: World,
        chassis: Chassis,
        orders: OrderBook,
        battery: Battery | None,
    ) -> None:
        profile = world.profile(id)
        self.topics = profile.topics(id)
        self._encode: Callable[[str], bytes] = in_version_3 if profile.is_version_3 else str.encode
        self._id, self._world, self._chassis, self._orders = id, world, chassis, orders
        self._sender = (
            f'"version":"{profile.version}","manufacturer":"{profile.manufacturer}",'
            f'"serialNumber":{quoted(id)}'
        )
        map_id = profile.map_id or world.terminal.name
        self._map = f'"mapId":{quoted(map_id)},"positionInitialized":true'
        self._information = vda.speed_information(world.timescale.speed).encode().decode()
        self._will: Message | None = None
        self._condition = ""
        self._fatal: list[str] = []
        self._battery = battery
        self._heavy = chassis if isinstance(chassis, HeavyChassis) else None
        self.restart()

    def restart(self) -> None:
        self._states = self._visualizations = self._connections = 0
        self._warnings: dict[str, str] = {}
        self._actions: dict[str, vda.ActionState] = {}
        self._listed: dict[str, str] = {}
        self._of_order: str | None = None

    def describe(
        self,
        *,
        manual: bool,
        paused: bool,
        stopped: bool,
        fatal: bool,
        flat: bool,
        boxes: Sequence[TaskId],
    ) -> None:
        """Sets the part of a state that seldom changes."""
        self._fatal = [_DRIVE_FAILURE] * fatal + [_FLAT_BATTERY] * flat
        loads = ",".join(vda.Load(load_id=box).encode().decode() for box in boxes)
        self._condition = (
            f'"paused":{_json(paused)},"operatingMode":"{"MANUAL" if manual else "AUTOMATIC"}",'
            f'"loads":[{loads}],'
            f'"safetyState":{{"eStop":"{"MANUAL" if stopped else "NONE"}","fieldViolation":false}},'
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
            self._listed.clear()
            action = self._orders.action
            self._of_order = action.action_id if action else None
            if action:
                self.note_action(action, "RUNNING")

    def note_action(self, action: vda.Action, status: vda.ActionStatus) -> None:
        self._list(
            vda.ActionState(
                action_id=action.action_id, action_type=action.action_type, action_status=status
            )
        )

    def recalls(self, action: vda.Action) -> bool:
        """Whether this action came before. If so, its state is listed again."""
        if known := self._actions.get(action.action_id):
            self._list(known)
        return known is not None

    def _list(self, state: vda.ActionState) -> None:
        self._listed.pop(state.action_id, None)
        self._actions.pop(state.action_id, None)
        self._actions[state.action_id] = state
        self._listed[state.action_id] = state.encode().decode()
        if len(self._listed) > ACTIONS_LISTED:
            del self._listed[self._oldest(self._listed)]
        if len(self._actions) > ACTIONS_REMEMBERED:
            forgotten = self._oldest(self._actions)
            del self._actions[forgotten]
            self._listed.pop(forgotten, None)

    def _oldest(self, ids: Mapping[str, object]) -> str:
        """One that has ended, if there is any. The order's own stays until the next order."""
        return min(
            ids, key=lambda id: id == self._of_order or self._actions[id].action_status == "RUNNING"
        )

    def state(self) -> Message:
        orders = self._orders
        legs = [*orders.base, *orders.horizon]
        errors = (
            [*self._warnings.values(), *self._fatal] if self._fatal else self._warnings.values()
        )
        payload = (
            f'{{"headerId":{self._states},"timestamp":"{self._world.timestamp()}",{self._sender},'
            f'"orderId":{quoted(orders.order_id)},"orderUpdateId":{orders.update_id},'
            f'"lastNodeId":{quoted(orders.last_node)},'
            f'"lastNodeSequenceId":{orders.last_sequence_id},'
            f'"nodeStates":[{",".join([leg.node_state for leg in legs])}],'
            f'"edgeStates":[{",".join([leg.edge_state for leg in legs])}],'
            f'"driving":{_json(self._chassis.moving)},{self._position()},'
            f'"actionStates":[{",".join(self._listed.values())}],'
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
        is_version_3 = self._world.profile(self._id).is_version_3
        reference = f'"referenceStateHeaderId":{max(self._states - 1, 0)},' * is_version_3
        payload = (
            f'{{"headerId":{self._visualizations},"timestamp":"{self._world.timestamp()}",'
            f"{self._sender},{reference}{self._position()}}}"
        )
        self._visualizations += 1
        return Message(self.topics.visualization, self._encode(payload))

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
        payload = (
            f'{{"headerId":{self._connections},"timestamp":"{self._world.timestamp()}",'
            f'{self._sender},"connectionState":"{state}"}}'
        )
        return Message(self.topics.connection, self._encode(payload), qos=1, retain=True)


def _json(truth: bool) -> str:
    return "true" if truth else "false"


def _fatal(type: str, description: str) -> str:
    error = vda.Error(error_type=type, error_level="FATAL", error_description=description)
    return error.encode().decode()


_DRIVE_FAILURE = _fatal("driveFailure", "the drive failed")
_FLAT_BATTERY = _fatal("batteryEmpty", "the battery is flat")
