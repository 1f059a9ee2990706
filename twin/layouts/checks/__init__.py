"""Whether vehicles can work on a terminal: reach everything, always park, and block nobody."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from twin.layouts.checks.cranes import quay_rails, racks, yard_rails
from twin.layouts.checks.passing import crowded, lanes_too_close, single_lanes
from twin.layouts.checks.ways import ways
from twin.layouts.problems import Problem
from twin.names import NodeId
from twin.site.terminal import Terminal
from twin.station import Station


def check(terminal: Terminal) -> list[Problem]:
    uses = _uses(terminal)
    private = [*terminal.slots, *terminal.chargers, *sorted(terminal.racks)]
    return [
        *_missing(terminal),
        *_shared_nodes(uses),
        *yard_rails(terminal),
        *quay_rails(terminal),
        *racks(terminal),
        *ways(terminal, uses),
        *crowded(terminal, uses, private),
        *lanes_too_close(terminal),
        *single_lanes(terminal, uses),
        *_range(terminal),
    ]


def check_roads(terminal: Terminal) -> list[Problem]:
    """What can be said of roads that have no equipment yet."""
    return list(ways(terminal, {}))


def _uses(terminal: Terminal) -> dict[NodeId, list[str]]:
    uses = defaultdict(list)
    taken: set[Station] = set()
    for crane in terminal.quay_cranes:
        for station in terminal.quay_stations(crane):
            if (shared := replace(station, crane=None)) not in taken:
                taken.add(shared)
                for node in station.nodes:
                    uses[node].append(f"{'a lane' if station.lanes else 'the handover'} of {crane}")
    for block in terminal.blocks.values():
        for node in (node for station in block.stations for node in station.nodes):
            kind = "rack" if node in terminal.racks else "lane" if block.ends else "handover"
            uses[node].append(f"a {kind} of block {block.id}")
    for slot in terminal.slots:
        uses[slot].append("a slot")
    for charger in terminal.energy.chargers if terminal.energy else ():
        uses[charger.node].append("a charger")
    return dict(uses)


def _missing(terminal: Terminal) -> Iterator[Problem]:
    slots, cranes = len(terminal.slots), len(terminal.quay_cranes)
    if not cranes:
        yield Problem("there is no quay crane")
    if not terminal.blocks:
        yield Problem("there is no block")
    if not slots:
        yield Problem("there are too few slots: none, and every vehicle needs one")
    elif slots < cranes:
        reason = "every vehicle needs one, so some cranes will always be idle"
        message = f"too few slots, {slots} for {cranes} quay cranes: {reason}"
        yield Problem(message, terminal.slots, ("roads", "slots"), is_error=False)
    if terminal.energy and not terminal.energy.chargers:
        advice = "add one, or leave [energy] out"
        yield Problem(
            f"vehicles have batteries, but there is no charger: {advice}", key=("energy",)
        )


def _shared_nodes(uses: dict[NodeId, list[str]]) -> Iterator[Problem]:
    for node, purposes in uses.items():
        if len(purposes) > 1:
            yield Problem(f"node {node} is both {purposes[0]} and {purposes[1]}", (node,))


def _range(terminal: Terminal) -> Iterator[Problem]:
    """A battery that cannot do the longest job would leave that job undone for ever."""
    if not (energy := terminal.energy) or not terminal.quay_cranes:
        return
    links = terminal.roads.links
    start = next(iter(terminal.quay_cranes.values())).node
    way_m = nx.single_source_dijkstra_path_length(
        terminal.roads.graph, start, weight=lambda a, b, _: links[a, b].length_m
    )
    longest_m = max(way_m.get(node, 0.0) for node in terminal.stations)
    # From a charger to the box, with it, and to a charger again.
    job_kwh = energy.driving_kwh(longest_m, loaded=True)
    job_kwh += energy.driving_kwh(2 * longest_m, loaded=False)
    if job_kwh > energy.battery_kwh / 2:
        message = f"a long job takes some {job_kwh:.1f} kWh, of a battery's {energy.battery_kwh:g}"
        key = ("energy", "battery_kwh")
        yield Problem(message, key=key, is_error=job_kwh > energy.battery_kwh)
