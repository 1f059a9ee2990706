"""Fleet files: which vehicles there are, their figures, and how each wants to be spoken to."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, Field

from adapters.terminal_files.reading import Source, read_text, validated
from adapters.terminal_files.wording import shown
from adapters.topics import fits_manufacturer
from adapters.vda5050.profile import BUILT_IN, ExtraField, Fleet, Profile, Version
from twin.errors import InputError
from twin.layouts.description import MAX_SLOTS
from twin.layouts.fields import (
    Acceleration,
    Capacity,
    Name,
    NodeName,
    Section,
    Speed,
    VehicleLength,
    VehicleWidth,
)
from twin.layouts.fleet import misfits, with_vehicles
from twin.layouts.problems import Key, LayoutError, Problem, listed
from twin.names import NodeId, VehicleId, fits_topic, printable
from twin.site.terminal import Terminal

FORMAT: Final = "quaytwin.fleet/1"
_OF_A_BODY = ("length_m", "width_m", "acceleration_m_s2")

log = logging.getLogger(__name__)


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
    rack_station_type: NodeName | None = None
    load_type: NodeName | None = None
    loaded_speed_m_s: Speed | None = None
    length_m: VehicleLength | None = None
    width_m: VehicleWidth | None = None
    acceleration_m_s2: Acceleration | None = None
    battery_kwh: Capacity | None = None
    vehicle_type: NodeName | None = None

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
    """Raises InputError, with a line for each problem. Warnings are logged."""
    source = Source(printable(str(path)), read_text(path, "a fleet is described in TOML text"))
    file = validated(source, _FleetFile, FORMAT, "fleet file")
    if problems := [*_profile_problems(file), *_vehicle_problems(file.vehicles, terminal)]:
        raise InputError(source.report(problems))
    named = dict(BUILT_IN)
    for own in file.profiles:
        base = named[own.based_on]
        named[own.name] = replace(own.over(base), names=(own.name, *base.names))
    profiles = {vehicle.serial: vehicle.over(named[vehicle.profile]) for vehicle in file.vehicles}
    types = {vehicle: profile.type_on(terminal) for vehicle, profile in profiles.items()}
    keys = {vehicle.serial: ("vehicles", place) for place, vehicle in enumerate(file.vehicles)}
    try:
        problems = [found._replace(key=keys[who]) for who, found in misfits(terminal, types)]
    except InputError as error:
        problems = [Problem(str(error))]
    slots = {}
    if not any(problem.is_error for problem in problems):
        slots = _starting_slots(file.vehicles, with_vehicles(terminal, types), problems)
    if errors := [problem for problem in problems if problem.is_error]:
        raise LayoutError(source.report(errors), problems)
    for warning in [*problems, *_without_effect(profiles, named, terminal)]:
        log.warning("%s", source.report([warning]))
    return Fleet(slots, profiles)


def _starting_slots(
    vehicles: list[_Vehicle], terminal: Terminal, problems: list[Problem]
) -> dict[VehicleId, NodeId]:
    """Its own, or the first free one. Either way, one that barred links do not shut it into."""
    ways_out = cache(lambda barred: terminal.roads.leading_to(terminal.stations, barred))
    taken, slots = {vehicle.slot for vehicle in vehicles}, {}
    for place, vehicle in enumerate(vehicles):
        usable = ways_out(terminal.driving(vehicle.serial, loaded=False).barred)
        offered = [vehicle.slot] if vehicle.slot else (s for s in terminal.slots if s not in taken)
        if slot := next((slot for slot in offered if slot in usable), None):
            slots[vehicle.serial] = slot
            taken.add(slot)
        else:
            where = f"slot {vehicle.slot}" if vehicle.slot else "any free slot"
            message = f"every road from {where} to a crane is barred to {vehicle.serial}"
            problems.append(Problem(message, key=("vehicles", place, "slot")))
    return slots


def _without_effect(
    profiles: Mapping[VehicleId, Profile], named: Collection[str], terminal: Terminal
) -> Iterator[Problem]:
    """One fleet file may serve on several terminals, so none of this is an error."""
    the_terminal = f"the {terminal.name} terminal"
    for keys, applies, why in (
        (_OF_A_BODY, terminal.body, f"vehicles on {the_terminal} are points"),
        (["battery_kwh"], terminal.energy, f"{the_terminal} has no chargers"),
    ):
        given = [key for key in keys if any(getattr(each, key) for each in profiles.values())]
        if given and not applies:
            yield Problem(f"{why}, so this has no effect: {listed(given)}", is_error=False)
    known = {*named, *(profile.vehicle_type for profile in profiles.values())} - {"strict"}
    if unknown := sorted(terminal.roads.classes - known):
        message = f"links of {the_terminal} name classes that this fleet lacks: {listed(unknown)}"
        yield Problem(message, is_error=False)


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
