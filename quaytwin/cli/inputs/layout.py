"""`layout`: checks a terminal, describes it and draws it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import count
from twin.errors import InputError, WorkFailed

if TYPE_CHECKING:
    from adapters.vda5050.profile import Fleet
    from twin.site.terminal import Terminal


def _svg_file(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() != ".svg":
        raise InputError(f"--draw writes SVG, so its file must end in .svg, unlike {path}.")
    return options.writable(path)


def layout(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="T",
            help="paper (the default), port, mega, perpendicular, a terminal or LIF file.",
        ),
    ] = None,
    terminal_name: Annotated[
        str | None, typer.Option("--terminal", metavar="T", help="The same, as in other commands.")
    ] = None,
    agvs: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of vehicles. By default, one for each slot."),
    ] = None,
    fleet_file: options.FleetFile = None,
    drawing: Annotated[
        Path | None,
        typer.Option(
            "--draw", metavar="FILE.svg", callback=_svg_file, help="Draw it, with its problems."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check a terminal and describe it. With `--json`: nodes, links, and where vehicles start."""
    from adapters.terminal_files.drawing import draw
    from adapters.vda5050.profile import Fleet
    from quaytwin.terminals import choose_fleet, examine_terminal, with_fleet
    from twin.layouts.checks.ways import ways_of_classes
    from twin.layouts.fleet import misfits
    from twin.layouts.problems import LayoutError, Problem

    names = [each for each in (name, terminal_name) if each is not None] or ["paper"]
    if len(names) > 1:
        raise InputError("Give either T or --terminal T.")
    options.spare_inputs(drawing, names[0], fleet_file)
    found, source = examine_terminal(names[0])
    terminal, problems, fleet = found.terminal, [*found.problems], Fleet({}, {})
    marks: list[Problem] = []  # the fleet file's reader reports these itself
    try:
        is_given = agvs is not None or fleet_file is not None
        if not found.errors and (is_given or terminal.slots):
            fleet = choose_fleet(terminal, agvs if is_given else len(terminal.slots), fleet_file)
            marks += (problem for _, problem in misfits(terminal, fleet.types_on(terminal)))
            terminal = with_fleet(terminal, fleet)
            problems += ways_of_classes(terminal, fleet.slots if is_given else ())
    except InputError as error:
        lacks_slots = (agvs or 0) > len(terminal.slots)
        marks += error.problems if isinstance(error, LayoutError) else []
        marks += [Problem(str(error), terminal.slots)] if lacks_slots else []
        raise
    finally:
        if drawing:
            _write(drawing, draw(terminal, problems + marks))
    if warnings := [problem for problem in problems if not problem.is_error]:
        print(source.report(warnings), file=sys.stderr)
    if errors := [problem for problem in problems if problem.is_error]:
        raise InputError(source.report(errors))
    words = _in_words(terminal, len(fleet.slots))
    print(_as_json(terminal, fleet) if as_json else "\n".join(words))


def _write(path: Path, svg: str) -> None:
    try:
        path.write_text(svg, encoding="utf-8")
    except OSError as error:
        raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from None


def _as_json(terminal: "Terminal", fleet: "Fleet") -> str:
    nodes = terminal.roads.nodes
    vehicles = [
        {
            "manufacturer": fleet.profiles[vehicle].manufacturer,
            "serialNumber": vehicle,
            "mapId": fleet.profiles[vehicle].map_id or terminal.map_id,
            "x": nodes[slot].x,
            "y": nodes[slot].y,
            "lastNodeId": slot,
        }
        for vehicle, slot in fleet.slots.items()
    ]
    places = [{"id": node.id, "x": node.x, "y": node.y} for node in nodes.values()]
    return json.dumps({"nodes": places, "links": list(terminal.roads.links), "vehicles": vehicles})


def _in_words(terminal: "Terminal", vehicles: int) -> Iterator[str]:
    roads = (
        f"{count(len(terminal.roads.nodes), 'node')}, {count(len(terminal.roads.links), 'link')}"
    )
    if not terminal.stations:
        yield f"Roads: {roads}. To use them, name this file as roads.lif in a terminal file."
        return
    zones = f", {count(len(terminal.zones), 'zone')}" if terminal.body else ""
    yield f"Terminal {terminal.name}: {roads}{zones}"
    for berth, cranes in terminal.berths.items():
        yield f"Berth {berth}: {', '.join(cranes)}"
    for crane, home in terminal.quay_cranes.items():
        stands = terminal.stands.get(crane)
        moves = f", the first of {count(len(stands), 'stand')}" if stands else ""
        place = f"{'nodes' if home.lanes else 'node'} {', '.join(home.nodes)}"
        yield f"Quay crane {crane} at {place}{moves}"
    for block in terminal.blocks.values():
        names = ", ".join(terminal.rails[block.rail].cranes)
        nodes = [node for station in block.stations for node in station.nodes]
        kind = "racks" if terminal.racks.issuperset(nodes) else "lanes"
        place = f"{f'at its end, {kind}' if block.ends else 'at nodes'} {', '.join(nodes)}"
        yield f"Block {block.id}: {count(block.bays, 'bay')}, cranes {names}, {place}"
    if terminal.energy:
        yield f"Chargers at nodes {', '.join(each.node for each in terminal.energy.chargers)}"
    yield f"Parking: {count(len(terminal.slots), 'slot')}, {count(vehicles, 'vehicle')}"
