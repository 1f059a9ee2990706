"""What a step can wait for or expect, written as a short sentence: "AGV1 is loaded"."""

import re
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from typing import NamedTuple, TypeAlias

from quaytwin.testing.observations import Observations, ObservedCrane, ObservedVehicle
from twin.errors import InputError
from twin.layouts.problems import listed
from twin.messages.events import AlarmKind, EventType
from twin.messages.reports import CranePhase
from twin.names import printable
from twin.site.terminal import Terminal

_Test: TypeAlias = Callable[[Observations, int], bool]
"""The number is the count of happenings at the moment from which they are of interest."""

_AT_WORK = (CranePhase.MOVING, CranePhase.LIFTING)
VEHICLE_STATES: dict[str, Callable[[ObservedVehicle], object]] = {
    "driving": lambda vehicle: vehicle.report and vehicle.report.driving,
    "standing": lambda vehicle: not vehicle.moving,
    "paused": lambda vehicle: vehicle.report and vehicle.report.paused,
    "ignoring a pause": lambda vehicle: vehicle.ignores_pause,
    "idle": lambda vehicle: vehicle.report and vehicle.report.idle,
    "charging": lambda vehicle: vehicle.report and vehicle.report.charging,
    "faulty": lambda vehicle: vehicle.report and vehicle.report.fault,
    "online": lambda vehicle: vehicle.online,
}
CRANE_STATES: dict[str, Callable[[ObservedCrane], object]] = {
    "moving": lambda crane: crane.state and crane.state.phase is CranePhase.MOVING,
    "lifting": lambda crane: crane.state and crane.state.phase is CranePhase.LIFTING,
    "idle": lambda crane: crane.state and crane.state.phase not in _AT_WORK,
    "faulty": lambda crane: crane.state and crane.state.fault,
    "forgetful": lambda crane: crane.forgetful,
}
VEHICLE_HAPPENINGS = (
    "reached a node", "taken a new order", "taken an order update", "cancelled its order",
    "restarted",
)  # fmt: skip
CRANE_HAPPENINGS = ("taken a command", "restarted")

_ALARM_OR_EVENT = re.compile(r"(no alarm|alarm|event) (\S+)(?: of (.+))?")
_OF_A_MACHINE = re.compile(r"(\S+) (is not|is|has) (.+)")


class Condition(NamedTuple):
    text: str
    holds: _Test
    machine: str | None = None
    """The one whose reports it reads."""


class Names(NamedTuple):
    """What a scenario may speak of."""

    terminal: Terminal
    vehicles: Collection[str]
    tasks: Collection[str]

    @property
    def machines(self) -> list[str]:
        return [*self.vehicles, *self.terminal.rail_of]


def one_of(name: str, known: Iterable[str], what: str) -> str:
    """Raises InputError if the name is not known."""
    known = list(known)
    if name not in known:
        alike = get_close_matches(name, known, 1, 0.8) if name.islower() else []
        hint = f"did you mean {alike[0]}?" if alike else f"known: {listed(known)}"
        raise InputError(f'there is no {what} "{printable(name, 80)}" ({hint})')
    return name


def parse_condition(text: str, names: Names) -> Condition:
    """Raises InputError."""
    text = " ".join(text.split())
    if found := _ALARM_OR_EVENT.fullmatch(text):
        form, kind, subject = found.groups()
        if form == "event":
            return Condition(text, _event(kind, subject, names))
        return Condition(text, _alarm(kind, subject, names, wanted=form == "alarm"))
    if found := _OF_A_MACHINE.fullmatch(text):
        machine, verb, rest = found.groups()
        one_of(machine, names.machines, "machine")
        if verb == "has":
            known = VEHICLE_HAPPENINGS if machine in names.vehicles else CRANE_HAPPENINGS
            return Condition(text, _happening(one_of(rest, known, "change"), machine), machine)
        return Condition(text, _state(machine, rest, names, wanted=verb == "is"), machine)
    raise InputError(
        f'"{printable(text, 80)}" is no condition: write one like "AGV1 is loaded", '
        '"AGV1 has restarted", "alarm vehicle_silent of AGV1" or "event task_completed"'
    )


def _happening(what: str, subject: str | None) -> _Test:
    return lambda seen, since: seen.happenings.since(since, what, subject)


def _event(type: str, subject: str | None, names: Names) -> _Test:
    if subject is not None:
        one_of(subject, [*names.machines, *names.tasks], "machine or task")
    return _happening(one_of(type, EventType, "event"), subject)


def _alarm(kind: str, subject: str | None, names: Names, wanted: bool) -> _Test:
    one_of(kind, AlarmKind, "alarm")
    if subject is not None:
        one_of(subject, names.machines, "machine")

    def holds(seen: Observations, _: int) -> bool:
        return wanted == any(each == kind and subject in (None, its) for each, its in seen.alarms)

    return holds


def _state(id: str, state: str, names: Names, wanted: bool) -> _Test:
    """Until a machine has reported, it neither is nor is not anything."""
    if id not in names.vehicles:
        of_crane = CRANE_STATES[one_of(state, CRANE_STATES, "state of a crane")]
        return lambda seen, _: (
            seen.cranes[id].state is not None and bool(of_crane(seen.cranes[id])) == wanted
        )
    if state == "loaded":
        return lambda seen, _: seen.is_loaded(id) == wanted
    if state.startswith("at "):
        node = one_of(state.removeprefix("at "), names.terminal.roads.nodes, "node")
        return lambda seen, _: (
            (report := seen.vehicles[id].report) is not None and (report.node == node) == wanted
        )
    of_vehicle = VEHICLE_STATES[one_of(state, ["loaded", *VEHICLE_STATES], "state of a vehicle")]
    return lambda seen, _: (
        seen.vehicles[id].report is not None and bool(of_vehicle(seen.vehicles[id])) == wanted
    )
