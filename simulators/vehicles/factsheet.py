"""What a simulated vehicle says of itself in its factsheet, and the limits that it enforces."""

from typing import Any

from adapters.vda5050.messages import LOAD_ACTIONS, Order
from adapters.vda5050.profile import Profile
from simulators.faults import OrderLimits
from simulators.vehicles.order_book import Refusal
from simulators.world import World

_INSTANT = ("cancelOrder", "startPause", "stopPause", "stateRequest", "factsheetRequest")
_IN_VERSION_3 = {
    "agvKinematic": "mobileRobotKinematics",
    "agvClass": "mobileRobotClass",
    "maxLoadMass": "maximumLoadMass",
    "speedMin": "minimumSpeed",
    "speedMax": "maximumSpeed",
    "accelerationMax": "maximumAcceleration",
    "decelerationMax": "maximumDeceleration",
    "heightMin": "minimumHeight",
    "heightMax": "maximumHeight",
    "maxStringLens": "maximumStringLengths",
    "maxArrayLens": "maximumArrayLengths",
    "minOrderInterval": "minimumOrderInterval",
    "minStateInterval": "minimumStateInterval",
    "agvActions": "mobileRobotActions",
    "agvGeometry": "mobileRobotGeometry",
}


def check_limits(order: Order, since_last_ms: int, limits: list[OrderLimits]) -> None:
    """Raises Refusal."""
    for limit in limits:
        if len(order.nodes) > limit.max_nodes:
            raise Refusal("orderError", f"it takes at most {limit.max_nodes} nodes in an order")
        if since_last_ms < 1000 * limit.min_interval_s:
            raise Refusal("orderError", f"it needs {limit.min_interval_s:g} s between orders")


def factsheet(world: World, profile: Profile, limits: list[OrderLimits]) -> dict[str, Any]:
    """Without its header. A vehicle that is a point gives 0 for its size and acceleration."""
    body, lengths = profile.type_on(world.rated).body, {}
    if limits:
        nodes = min(limit.max_nodes for limit in limits)
        lengths = {"order.nodes": nodes, "order.edges": nodes - 1}
    interval_s = max((limit.min_interval_s for limit in limits), default=0) / world.timescale.speed
    sheet = {
        "typeSpecification": {
            "seriesName": "simulated",
            "agvKinematic": "OMNI",
            "agvClass": "CARRIER",
            "maxLoadMass": 70_000,
            "localizationTypes": ["GRID"],
            "navigationTypes": ["VIRTUAL_LINE_GUIDED"],
        },
        "physicalParameters": {
            "speedMin": 0,
            "speedMax": profile.speed_m_s or (body.speed_m_s if body else world.lanes.fastest_m_s),
            "accelerationMax": body.acceleration_m_s2 if body else 0,
            "decelerationMax": body.acceleration_m_s2 if body else 0,
            "heightMin": 0,
            "heightMax": 2,
            "width": body.width_m if body else 0,
            "length": body.length_m if body else 0,
        },
        "protocolLimits": {
            "maxStringLens": {},
            "maxArrayLens": lengths,
            "timing": {"minOrderInterval": interval_s, "minStateInterval": 0},
        },
        "protocolFeatures": {"optionalParameters": [], "agvActions": _actions(world, profile)},
        "agvGeometry": {},
        "loadSpecification": {},
    }
    return _renamed(sheet) if profile.is_version_3 else sheet


def _actions(world: World, profile: Profile) -> list[dict[str, Any]]:
    instant = [*_INSTANT, *["startCharging", "stopCharging"] * bool(world.terminal.energy)]
    more = {}
    if profile.is_version_3:
        instant += ["initializePosition", "clearInstantActions"]
        more = {"pauseAllowed": False, "cancelAllowed": True}
    else:
        instant += ["initPosition"]
    scopes = dict.fromkeys(instant, "INSTANT")
    if profile.pick_and_drop:
        scopes |= dict.fromkeys(LOAD_ACTIONS.values(), "NODE")
    return [{"actionType": type, "actionScopes": [scope], **more} for type, scope in scopes.items()]


def _renamed(part: dict[str, Any]) -> dict[str, Any]:
    return {
        _IN_VERSION_3.get(name, name): _renamed(value) if isinstance(value, dict) else value
        for name, value in part.items()
    }
