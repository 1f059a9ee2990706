"""`tasks` and `layout`: the input as quaytwin understands it."""

import json
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.output import count
from twin.errors import InputError


def tasks(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A task list.")] = None,
    generate: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            callback=options.within("--generate", 1, 1_000_000),
            help="Make up a list of COUNT tasks, in place of FILE.",
        ),
    ] = None,
    terminal_name: options.TerminalName = "paper",
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Check a task list and print it as read, or generate one. CSV, unless `--json`."""
    from adapters.task_files import format_tasks, read_tasks
    from adapters.task_generator import generate_tasks
    from quaytwin.terminals import load_terminal

    terminal = load_terminal(terminal_name)
    if file is not None and generate is None:
        work = read_tasks(file, terminal)
    elif file is None and generate is not None:
        work = generate_tasks(terminal, generate, seed)
    else:
        raise InputError("Give either a task list or --generate COUNT.")
    if as_json:
        rows = (json.dumps(task.model_dump(mode="json", exclude_defaults=True)) for task in work)
        print("[\n" + ",\n".join(rows) + "\n]")
    else:
        print(format_tasks(work), end="")


def layout(
    terminal_name: Annotated[str, typer.Argument(metavar="[T]", help="The terminal.")] = "paper",
    agvs: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of vehicles. By default, one for each slot."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Describe a terminal. With `--json`: its nodes, its links, and where the vehicles start."""
    from adapters.topics import MANUFACTURER
    from quaytwin.terminals import load_terminal

    terminal = load_terminal(terminal_name)
    fleet = terminal.fleet(len(terminal.slots) if agvs is None else agvs)
    nodes, links = terminal.roads.nodes, terminal.roads.links
    if as_json:
        vehicles = [
            {
                "manufacturer": MANUFACTURER,
                "serialNumber": vehicle,
                "mapId": terminal.name,
                "x": nodes[slot].x,
                "y": nodes[slot].y,
                "lastNodeId": slot,
            }
            for vehicle, slot in fleet.items()
        ]
        places = [{"id": node.id, "x": node.x, "y": node.y} for node in nodes.values()]
        print(json.dumps({"nodes": places, "links": list(links), "vehicles": vehicles}))
        return
    print(f"Terminal {terminal.name}: {count(len(nodes), 'node')}, {count(len(links), 'link')}")
    for crane, station in terminal.quay_cranes.items():
        print(f"Quay crane {crane} at node {station.node}")
    for block in terminal.blocks.values():
        cranes = ", ".join(terminal.rails[block.stations[0].rail].cranes)
        points = ", ".join(station.node for station in block.stations)
        print(f"Block {block.id}: {count(block.bays, 'bay')}, cranes {cranes}, at nodes {points}")
    print(f"Parking: {count(len(terminal.slots), 'slot')}, {count(len(fleet), 'vehicle')}")
