"""Our actions carry their type in their id, since a state need not give `actionType`.

So a restarted controller, too, can tell its own actions from anybody else's.
"""

from adapters.vda5050.messages import LOAD_ACTIONS
from twin.routes import Lift

_TYPES = {
    *LOAD_ACTIONS.values(),
    *("startPause", "stopPause", "startCharging", "stopCharging", "cancelOrder"),
    *("stateRequest", "factsheetRequest", "clearInstantActions"),
    *("initPosition", "initializePosition"),
}


def load_action_id(order: str, lift: Lift) -> str:
    return f"{order}.{LOAD_ACTIONS[lift]}"


def instant_action_id(type: str, unix_s: float, number: int) -> str:
    """The time keeps it unique over our own restarts. Vehicles often take only 36 characters."""
    return f"{round(unix_s * 1000):x}-{number % 4096:x}.{type}"


def own_type(id: str) -> str | None:
    """None: the action is not ours."""
    head, _, type = id.rpartition(".")
    return type if head and type in _TYPES else None
