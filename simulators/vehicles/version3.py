"""A simulated vehicle's message, said again in VDA 5050 3.0.0."""

from typing import Any

from adapters.vda5050.messages import LOAD_ACTIONS

_ERROR_TYPES = {
    "validationError": "VALIDATION_FAILURE",
    "orderError": "VALIDATION_FAILURE",
    "orderUpdateError": "OTHER_ORDER_ACTIVE",
    "noRouteError": "START_NODE_OUT_OF_RANGE",
    "noOrderToCancel": "NO_ORDER_TO_CANCEL",
}
"""The nearest ones: 3.0.0 tells more causes apart. The description has the exact one."""
_RENAMED = {
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "eStop": "activeEmergencyStop",
}


def paths_in_version_3(path: list[str]) -> list[list[str]]:
    """Where a field of a 2.x state is found."""
    path = [_RENAMED.get(name, name) for name in path]
    return [path, ["instantActionStates", *path[1:]]] if path[0] == "actionStates" else [path]


def reword_in_version_3(message: dict[str, Any]) -> None:
    if position := message.pop("agvPosition", None):
        position["localized"] = position.pop("positionInitialized")
        message["mobileRobotPosition"] = position
    if message.get("connectionState") == "CONNECTIONBROKEN":
        message["connectionState"] = "CONNECTION_BROKEN"
    if "orderId" in message:
        _reword_state(message)


def _reword_state(state: dict[str, Any]) -> None:
    battery, safety = state.pop("batteryState"), state["safetyState"]
    battery["stateOfCharge"] = battery.pop("batteryCharge")
    safety["activeEmergencyStop"] = safety.pop("eStop")
    actions = state["actionStates"]
    state |= {"powerSupply": battery, "actionStates": [], "instantActionStates": []}
    for action in actions:
        is_of_order = action["actionType"] in LOAD_ACTIONS.values()
        state["actionStates" if is_of_order else "instantActionStates"].append(action)
    for error in state["errors"]:
        error["errorType"] = _ERROR_TYPES.get(error["errorType"], error["errorType"])
