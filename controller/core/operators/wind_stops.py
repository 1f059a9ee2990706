"""Cranes that are stopped for wind. They put down what they have lifted, and begin nothing."""

from collections.abc import Sequence

from controller.core.cranes.crane import Crane
from controller.core.operators import machine_controls
from controller.core.state import LiveTerminal
from controller.core.supervision import health
from twin.errors import InputError
from twin.messages.events import AlarmKind
from twin.names import CraneId, printable


def begin(live: LiveTerminal, cranes: Sequence[CraneId]) -> str:
    for name in cranes:
        crane_named(live, name)
    live.decisions.wind_stops.update(cranes)
    _follow(live, cranes)
    return f"Wind stop: no new lift begins at {', '.join(cranes)}."


def end(live: LiveTerminal, cranes: Sequence[CraneId]) -> str:
    stopped = live.decisions.wind_stops
    for name in cranes:
        if name not in stopped:
            crane_named(live, name)
    stopped.difference_update(cranes)
    for name in cranes:
        live.outbox.set_alarm(AlarmKind.DECISION_NOT_APPLIED, f"wind stop {name}", None)
    _follow(live, [name for name in cranes if name in live.cranes])
    still = f" It goes on at {', '.join(sorted(stopped))}." if stopped else ""
    return f"The wind stop ends at {', '.join(cranes)}.{still}"


def _follow(live: LiveTerminal, cranes: Sequence[CraneId]) -> None:
    for name in cranes:
        crane = live.cranes[name]
        crane.meter.interrupt()
        crane.go_on()
        health.review(live, crane)
        health.sound_alarms(live, crane)
    machine_controls.replan(live)


def crane_named(live: LiveTerminal, name: str) -> Crane:
    if name not in live.cranes:
        raise InputError(f"There is no crane {printable(name)}.")
    return live.cranes[name]
