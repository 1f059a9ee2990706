"""What the holder of a token may do. Everybody may look, and ask questions that change nothing."""

from enum import StrEnum
from typing import NamedTuple


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    """Runs the traffic: machines, roads and alarms."""
    PLANNER = "planner"
    """Decides the work: lists and ships."""


_QUESTIONS = {"why", "overview", "events"}
_SHARED = {
    *("pause", "hold_ship", "release_ship", "add_note", "remove_note", "what-if"),
    *("cancel", "redirect", "hurry", "skip", "resequence"),
}
_TRAFFIC = {
    *("resume", "withdraw", "restore", "remove", "reset", "init_position", "identify"),
    *("close_link", "open_link", "close_area", "open_area", "remind_area"),
    *("wind_stop", "end_wind_stop", "ack", "shelve", "unshelve", "hand_over", "simulators"),
}
_WORK = {"tasks", "set_ship", "cancel_ship"}
RIGHTS = {
    Role.VIEWER: _QUESTIONS,
    Role.OPERATOR: _QUESTIONS | _SHARED | _TRAFFIC,
    Role.PLANNER: _QUESTIONS | _SHARED | _WORK,
}
"""Each is a control's `command`, or a route under /api/. What is not here needs both roles."""
ALL_RIGHTS = Role.OPERATOR, Role.PLANNER
"""The roles of a token that names none."""


class User(NamedTuple):
    name: str
    roles: tuple[Role, ...] = ALL_RIGHTS

    @property
    def rights(self) -> list[str]:
        return sorted({right for role in self.roles for right in RIGHTS[role]})

    def refusal(self, right: str) -> str | None:
        if right in self.rights or set(ALL_RIGHTS) <= set(self.roles):
            return None
        able = " or ".join(role for role in ALL_RIGHTS if right in RIGHTS[role])
        needs = able or " and ".join(ALL_RIGHTS)
        return f"That needs the role {needs}. {self.name} has the role {' and '.join(self.roles)}."
