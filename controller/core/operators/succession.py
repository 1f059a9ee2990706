"""Whether another controller could take over, and an operator's order that one should."""

from controller.core.outbox import Outbox
from twin.errors import InputError
from twin.messages.events import AlarmKind
from twin.messages.team import Standby, Team
from twin.names import printable


class Succession:
    def __init__(self, outbox: Outbox) -> None:
        self.successor: str | None = None
        """Command is to pass to it, once the operator's request is in the journal."""
        self._outbox = outbox
        self._standbys: tuple[Standby, ...] = ()

    def follow(self, team: Team) -> None:
        self._standbys = team.standbys
        message = f"No standby is ready to take over{self._reasons()}"
        self._outbox.set_alarm(
            AlarmKind.STANDBY_MISSING, "controller", message if team.lacks_standby else None
        )

    def hand_over(self, to: str | None) -> str:
        """`to` is a controller's name, or its start up to a colon, such as its host."""
        fitting = [
            each
            for each in self._standbys
            if each.ready and (not to or f"{each.controller}:".startswith(f"{to}:"))
        ]
        if not fitting:
            named = f" named {printable(to)}" if to else ""
            raise InputError(f"No standby{named} is ready to take over{self._reasons()}.")
        self.successor = min(fitting, key=lambda each: each.steps_behind).controller
        return f"Command passes to {self.successor}."

    def _reasons(self) -> str:
        unready = [f"{each.controller}: {each.reason}" for each in self._standbys if each.reason]
        return f" ({'; '.join(unready)})" if unready else ""
