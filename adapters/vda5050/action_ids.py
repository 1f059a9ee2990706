"""Our actions carry their type in their id, since a state need not give `actionType`.

So a restarted controller, too, can tell its own actions from anybody else's.
"""

import re

from adapters.vda5050.messages import LOAD_ACTIONS
from twin.routes import Lift

_OURS = re.compile(r".*-\d+\.([a-zA-Z]+)")


def load_action_id(order: str, lift: Lift) -> str:
    return f"{order}.{LOAD_ACTIONS[lift]}"


def instant_action_id(type: str, unix_s: float, number: int) -> str:
    """The time keeps it unique over our own restarts."""
    return f"{round(unix_s * 1000)}-{number}.{type}"


def own_type(id: str) -> str | None:
    """None: the action is not ours."""
    return match[1] if (match := _OURS.fullmatch(id)) else None
