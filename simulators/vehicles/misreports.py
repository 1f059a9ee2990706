"""What a vehicle's faults and quirks make of a true message."""

from typing import Any

from pydantic_core import from_json, to_json

from simulators import faults
from simulators.faults.troubles import Troubles
from simulators.vehicles.chassis import Chassis
from simulators.vehicles.version3 import paths_in_version_3, reword_in_version_3

Json = dict[str, Any]
_OMITTED = object()
_MISREPORTS = (
    faults.Startup,
    faults.WrongPosition,
    faults.WrongFields,
    faults.LoadSensor,
    faults.OwnAction,
    faults.KeepsPassedNodes,
)


class Misreports:
    def __init__(self, troubles: Troubles, chassis: Chassis, is_version_3: bool) -> None:
        self._troubles, self._chassis, self._is_version_3 = troubles, chassis, is_version_3
        self._first_place = chassis.position()
        self._frozen_place: tuple[float, float] | None = None
        self._passed: dict[int, Json] = {}
        self._passed_in_order = ""

    def adapt(self) -> None:
        """To be called when its troubles have changed."""
        if not any(wrong.frozen for wrong in self._troubles.of(faults.WrongPosition)):
            self._frozen_place = None
        elif self._frozen_place is None:
            self._frozen_place = self._chassis.position()

    def encode(self, payload: str) -> bytes:
        """`payload` is the truth in 2.x. The result is in the vehicle's own version."""
        if not self._is_version_3 and not self._troubles.has(*_MISREPORTS):
            return payload.encode()
        message: Json = from_json(payload)
        is_state = "orderId" in message
        if "agvPosition" in message:
            self._bend_position(message["agvPosition"])
        if is_state:
            self._bend_state(message)
        if self._is_version_3:
            reword_in_version_3(message)
        for wrong in self._troubles.of(faults.WrongFields) if is_state else ():
            changes = dict.fromkeys(wrong.omit, _OMITTED) | dict.fromkeys(wrong.null) | wrong.values
            for name, value in changes.items():
                path = name.split(".")
                for each in paths_in_version_3(path) if self._is_version_3 else [path]:
                    _put(message, each, value)
        return to_json(message)

    def _bend_position(self, position: Json) -> None:
        for wrong in self._troubles.of(faults.WrongPosition):
            x, y = self._frozen_place or (position["x"], position["y"])
            position.update(x=x + wrong.offset_m[0], y=y + wrong.offset_m[1])
            position["positionInitialized"] &= wrong.localized
            position["mapId"] = wrong.map_id or position["mapId"]
        for startup in self._troubles.of(faults.Startup):
            x, y = self._first_place
            position.update(x=x, y=y, positionInitialized=startup.localized)

    def _bend_state(self, state: Json) -> None:
        troubles = self._troubles
        if self._is_version_3 and troubles.has(faults.Startup):
            state["operatingMode"] = "STARTUP"
        for sensor in troubles.of(faults.LoadSensor):
            if sensor.reads == "absent":
                state.pop("loads", None)
            elif sensor.reads != "late":
                state["loads"] = [{}] if sensor.reads == "loaded" else []
        for own in troubles.of(faults.OwnAction):
            type = own.action_type
            action = {"actionId": f"own-{type}", "actionType": type, "actionStatus": "RUNNING"}
            state["actionStates"].append(action)
        if troubles.has(faults.KeepsPassedNodes):
            state["nodeStates"][:0] = self._passed_nodes(state)

    def _passed_nodes(self, state: Json) -> list[Json]:
        if state["orderId"] != self._passed_in_order:
            self._passed_in_order, self._passed = state["orderId"], {}
        if state["orderId"]:
            number = state["lastNodeSequenceId"]
            node = {"nodeId": state["lastNodeId"], "sequenceId": number, "released": True}
            self._passed.setdefault(number, node)
        return list(self._passed.values())


def _put(part: object, path: list[str], value: object) -> None:
    if isinstance(part, list):
        for entry in part:
            _put(entry, path, value)
    elif isinstance(part, dict):
        if len(path) > 1:
            _put(part.get(path[0]), path[1:], value)
        elif value is _OMITTED:
            part.pop(path[0], None)
        else:
            part[path[0]] = from_json(to_json(value))  # a copy, as a later change may reach into it
