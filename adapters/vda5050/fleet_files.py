"""Fleet files: which vehicles there are, where each starts, and how it wants to be spoken to."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, Field

from adapters.terminal_files.reading import Source, read_text, validated
from adapters.terminal_files.wording import shown
from adapters.topics import fits_manufacturer
from adapters.vda5050.profile import BUILT_IN, ExtraField, Fleet, Profile, Version
from twin.errors import InputError
from twin.layouts.description import MAX_SLOTS, Name, NodeName, Section, Speed
from twin.layouts.problems import Key, Problem, listed
from twin.names import NodeId, VehicleId, fits_topic, printable
from twin.site.terminal import Terminal

FORMAT: Final = "quaytwin.fleet/1"


def _fit_for_a_prefix(prefix: str) -> str:
    if not all(map(fits_topic, prefix.split("/"))):
        raise ValueError("must be letters, digits and _ . : - with / between levels, as in uagv/v2")
    return prefix


def _fit_for_a_manufacturer(name: str) -> str:
    if not fits_manufacturer(name):
        raise ValueError('must have up to 64 characters, and none of / + # $ " \\')
    return name


class _Settings(Section):
    """The fields of a Profile. A vehicle may set any of them for itself."""

    version: Version | None = None
    manufacturer: Annotated[NodeName, AfterValidator(_fit_for_a_manufacturer)] | None = None
    topic_prefix: (
        Annotated[str, Field(max_length=256), AfterValidator(_fit_for_a_prefix)] | None
    ) = None
    map_id: NodeName | None = None
    speed_m_s: Speed | None = None
    extra_fields: list[ExtraField] | None = None
    millisecond_timestamps: bool | None = None
    on_node_m: float | None = Field(None, ge=0, le=0.5)
    deviation_margin_m: float | None = Field(None, ge=0, le=3)
    pick_and_drop: bool | None = None
    station_type: NodeName | None = None
    load_type: NodeName | None = None

    def over(self, profile: Profile) -> Profile:
        given: dict[str, Any] = self.model_dump(
            include={*_Settings.model_fields}, exclude_none=True
        )
        if self.extra_fields is not None:
            given["extra_fields"] = frozenset(self.extra_fields)
        return replace(profile, **given)


class _OwnProfile(_Settings):
    name: Name
    based_on: Name = "default"


class _Vehicle(_Settings):
    serial: Name
    profile: Name = "default"
    slot: NodeName | None = None


class _FleetFile(Section):
    format: Literal["quaytwin.fleet/1"]
    profiles: list[_OwnProfile] = Field(default_factory=list)
    vehicles: list[_Vehicle] = Field(min_length=1, max_length=MAX_SLOTS)


def read_fleet(path: str | Path, terminal: Terminal) -> Fleet:
    """Raises InputError, with a line for each problem."""
    source = Source(printable(str(path)), read_text(path, "a fleet is described in TOML text"))
    file = validated(source, _FleetFile, FORMAT, "fleet file")
    if problems := [*_profile_problems(file), *_vehicle_problems(file.vehicles, terminal)]:
        raise InputError(source.report(problems))
    named = dict(BUILT_IN)
    for own in file.profiles:
        named[own.name] = own.over(named[own.based_on])
    taken = {vehicle.slot for vehicle in file.vehicles}
    free = (slot for slot in terminal.slots if slot not in taken)
    return Fleet(
        {vehicle.serial: vehicle.slot or next(free) for vehicle in file.vehicles},
        {vehicle.serial: vehicle.over(named[vehicle.profile]) for vehicle in file.vehicles},
    )


def _profile_problems(file: _FleetFile) -> Iterator[Problem]:
    known = list(BUILT_IN)

    def unknown(name: str, key: Key) -> Problem:
        return Problem(f"there is no profile {shown(name)} (known: {listed(known)})", key=key)

    for place, own in enumerate(file.profiles):
        if own.based_on not in known:
            yield unknown(own.based_on, ("profiles", place, "based_on"))
        if own.name in known:
            message = f"there is a profile {shown(own.name)} already"
            yield Problem(message, key=("profiles", place, "name"))
        known.append(own.name)
    for place, vehicle in enumerate(file.vehicles):
        if vehicle.profile not in known:
            yield unknown(vehicle.profile, ("vehicles", place, "profile"))


def _vehicle_problems(vehicles: list[_Vehicle], terminal: Terminal) -> Iterator[Problem]:
    if len(vehicles) > len(terminal.slots):
        room = f"the {terminal.name} terminal has parking slots for {len(terminal.slots)} vehicles"
        yield Problem(f"{room}, not {len(vehicles)}", key=("vehicles", len(terminal.slots)))
    serials: set[VehicleId] = set()
    parked: dict[NodeId | None, VehicleId] = {}
    for place, vehicle in enumerate(vehicles):
        serial, slot, at = vehicle.serial, vehicle.slot, ("vehicles", place)
        if serial in serials:
            yield Problem(f"the serial {shown(serial)} is listed twice", key=(*at, "serial"))
        if serial in terminal.rail_of:
            yield Problem(f"the serial {shown(serial)} is a crane's name", key=(*at, "serial"))
        if slot is not None and slot not in terminal.slots:
            message = f"there is no parking slot {shown(slot)} (known: {listed(terminal.slots)})"
            yield Problem(message, key=(*at, "slot"))
        elif slot is not None and slot in parked:
            yield Problem(f"{parked[slot]} starts in slot {slot} already", key=(*at, "slot"))
        serials.add(serial)
        parked.setdefault(slot, serial)
