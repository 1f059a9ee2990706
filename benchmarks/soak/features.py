"""Lanes, end-served blocks, racks, moving quay cranes and mixed fleets, for some of the seeds."""

from collections.abc import Callable
from dataclasses import replace
from random import Random

import networkx as nx

from adapters.vda5050.profile import Fleet, Profile
from quaytwin.terminals import with_fleet
from twin.layouts.fleet import misfits
from twin.site.terminal import Terminal
from twin.work.tasks import Task

OLD = "old"
"""The class of vehicles to which some links are barred."""

FEATURES: dict[str, Callable[[Terminal], object]] = {
    "lanes": lambda terminal: any(station.lanes for station in terminal.stations.values()),
    "block_ends": lambda terminal: any(block.ends for block in terminal.blocks.values()),
    "racks": lambda terminal: terminal.racks,
    "moving_cranes": lambda terminal: terminal.stands,
    "mixed_fleet": lambda terminal: len(set(terminal.vehicle_types.values())) > 1,
    "barred_links": lambda terminal: any(driving.barred for driving in terminal.drivings),
}


def features_of(terminal: Terminal) -> list[str]:
    return [name for name, is_there in FEATURES.items() if is_there(terminal)]


def add_lanes(random: Random, description: dict) -> None:
    """A ring road gets lanes in place of its handover points. Others become perpendicular."""
    description["quay"] |= {"gantry_m_s": random.choice([0.5, 1.0, 3.0])}
    description["yard"] |= {"rack_s": random.choice([5, 20, 45])}
    if "roads" in description and random.random() < 0.7:
        _serve_blocks_at_their_ends(random, description["blocks"])
        _regroup_quay(random, description)
        return
    for placed in ("roads", "quay_cranes", "blocks", "chargers", "u_shape"):
        description.pop(placed, None)
    description["perpendicular"] = {
        "quay_cranes": random.randint(1, 2),
        "quay_lanes": random.randint(1, 3),
        "stands_per_crane": random.randint(1, 2),
        "blocks": random.randint(1, 3),
        "block_lanes": random.randint(1, 3),
        "racks": random.random() < 0.6,
        "bays": random.randint(1, 16),
        "lanes_each_way": 1,
        "slots": random.randint(2, 8),
        "chargers": random.randint(1, 2) if description["energy"] else 0,
    }


def _serve_blocks_at_their_ends(random: Random, blocks: list[dict]) -> None:
    for block in blocks:
        if random.random() < 0.8:
            block["lanes"], block["bays"] = block.pop("handovers"), random.randint(1, 16)
            block.pop("positions_m", None)
            are_spurs = all(node.startswith(block["id"]) for node in block["lanes"])
            block["racks"] = are_spurs and random.random() < 0.75


def _regroup_quay(random: Random, description: dict) -> None:
    """The cranes' nodes become the lanes of one crane, or stands that one or two cranes share."""
    x_of = {node["id"]: node["x"] for node in description["roads"]["nodes"]}
    nodes = sorted((crane["node"] for crane in description["quay_cranes"]), key=x_of.__getitem__)
    if len(nodes) < 2 or random.random() < 0.2:
        return
    if random.random() < 0.35:
        description["quay_cranes"] = [{"id": "QC1", "nodes": nodes}]
        return
    stands = [
        {"bays": [12 * n + 1, 12 * n + 12], "position_m": x_of[node], "nodes": [node]}
        for n, node in enumerate(nodes)
    ]
    orders = [stands, stands[::-1]][: random.randint(1, 2)]
    description["quay_cranes"] = [
        {"id": f"QC{n}", "stands": order} for n, order in enumerate(orders, start=1)
    ]


def add_barred_links(random: Random, description: dict) -> None:
    """Only links that every vehicle can get round, also without passing a handover point."""
    roads = nx.DiGraph()
    for link in description["roads"]["links"]:
        ends = link["from"], link["to"]
        roads.add_edges_from([ends, ends[::-1]] if link["two_way"] else [ends])
    restrictions = []
    for link in random.sample(sorted(roads.edges), 6):
        roads.remove_edge(*link)
        if nx.is_strongly_connected(roads):
            who = random.choice([{"barred_to": [OLD]}, {"when": "loaded"}, {"when": "empty"}])
            restrictions.append({"links": [list(link)], "one_way": True} | who)
        else:
            roads.add_edge(*link)
    description["restrictions"] = restrictions


def with_mixed_fleet(random: Random, terminal: Terminal, fleet: Fleet) -> tuple[Terminal, Fleet]:
    """Every second vehicle, or about so, is of another make."""
    other = {
        "speed_m_s": random.choice([None, 2.0, 3.0, 8.0]),
        "loaded_speed_m_s": random.choice([None, 2.0]),
        "acceleration_m_s2": random.choice([None, 0.25, 1.5]),
        "battery_kwh": random.choice([None, 60, 400]),
    }
    size = {"length_m": random.choice([8.0, 14.0, 19.0]), "width_m": random.choice([2.4, 3.4])}
    chosen = [id for n, id in enumerate(fleet.slots) if (n % 2 == 0) != (random.random() < 0.2)]
    for figures in (other | size, other, {}):
        old: dict[str, Profile] = {
            id: replace(fleet.profiles[id], names=(OLD,), **figures) for id in chosen
        }
        mixed = Fleet(fleet.slots, fleet.profiles | old)
        if not any(problem.is_error for _, problem in misfits(terminal, mixed.types_on(terminal))):
            break
    return with_fleet(terminal, mixed), mixed


def with_cells(random: Random, terminal: Terminal, tasks: list[Task]) -> list[Task]:
    """A crane that moves changes bay now and then, also into its neighbour's part of the ship."""
    bays, placed = dict.fromkeys(terminal.stands, 2), []
    for task in tasks:
        if task.quay_crane not in bays:
            placed.append(task)
            continue
        if random.random() < 0.2:
            bays[task.quay_crane] = random.randrange(2, 48, 4)
        placed.append(task.model_copy(update={"cell": f"{bays[task.quay_crane]:03}0182"}))
    return placed
