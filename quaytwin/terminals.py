"""Terminals and fleets: built in, or from a file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.vda5050.profile import DEFAULT, Fleet
from twin.errors import InputError
from twin.layouts.fleet import with_vehicles
from twin.names import printable
from twin.site.comparison import differing_part
from twin.site.paper import paper_terminal
from twin.site.terminal import Terminal

if TYPE_CHECKING:  # geometry takes a while to import, and `paper` needs none
    from adapters.terminal_files.reading import Source
    from controller.core.saved import Saved
    from twin.layouts.assembly import Layout

BUILT_IN = ("paper", "port", "mega", "perpendicular")


def load_terminal(name: str | Path = "paper") -> Terminal:
    """A built-in terminal, or that of a terminal file. Raises InputError if it has any error."""
    if name == "paper":
        return paper_terminal()
    layout, source = examine_terminal(name)
    if source.is_bare_lif:
        raise InputError(
            f"{source.name} gives roads but no cranes: name it as roads.lif in a terminal file."
        )
    if layout.errors:
        raise InputError(source.report(layout.errors))
    return layout.terminal


def check_actual(believed: Terminal, actual: Terminal) -> Terminal:
    """The terminal for the simulators. Raises InputError if more than its figures differ."""
    if part := differing_part(believed, actual):
        raise InputError(
            f"The actual terminal differs from {believed.name} in its {part}. "
            "Only times, speeds and energy figures may differ."
        )
    return actual


def as_work_began(terminal: Terminal, name: str | Path, saved: "Saved") -> Terminal:
    """Release 0.1.0 read a LIF file as other roads. Its work is finished on those."""
    split, site = terminal.split_roads, saved.site
    is_at_work = saved.tasks or any(len(vehicle.base) > 1 for vehicle in saved.vehicles.values())
    if split and site and is_at_work and site.has_the_places_of(replace(terminal, roads=split)):
        from adapters.terminal_files.reading import AS_IN_FIRST_RELEASE, read_layout

        return read_layout(name, AS_IN_FIRST_RELEASE)[0].terminal
    return terminal


def choose_fleet(terminal: Terminal, size: int | None, path: Path | None) -> Fleet:
    """What `--agvs` or `--fleet` asks for."""
    if size is not None and path is None:
        slots = terminal.fleet(size)
        return Fleet(slots, dict.fromkeys(slots, DEFAULT))
    if size is not None or path is None:
        raise InputError("Give either --agvs N or --fleet FILE.")
    from adapters.vda5050.fleet_files import read_fleet

    return read_fleet(path, terminal)


def with_fleet(terminal: Terminal, fleet: Fleet) -> Terminal:
    """The terminal as every part must know it: with its vehicles' figures, and zones for them."""
    return with_vehicles(terminal, fleet.types_on(terminal))


def examine_terminal(name: str | Path) -> "tuple[Layout, Source]":
    """A terminal with all its problems, or the bare roads of a LIF file."""
    from adapters.terminal_files.reading import Source, read_layout
    from twin.layouts.built_in import built_in_layout

    if name in BUILT_IN:
        return built_in_layout(str(name)), Source(str(name))
    is_a_word = isinstance(name, str) and not {".", "/", os.sep} & set(name)
    if is_a_word and not os.path.lexists(name):
        known = f"known: {', '.join(BUILT_IN)}, or a terminal file"
        raise InputError(f"Unknown terminal '{printable(str(name))}' ({known}).")
    return read_layout(name)
