"""Whether cranes can reach their work, and keep their distance while they do."""

from collections.abc import Iterator
from itertools import combinations, pairwise, product
from math import dist

from twin.layouts.problems import Key, Problem
from twin.names import CraneId
from twin.site.terminal import Terminal
from twin.station import Station

_SURVEY_ERROR_M = 1.0


def yard_rails(terminal: Terminal) -> Iterator[Problem]:
    for number, block in enumerate(terminal.blocks.values()):
        rail, key = terminal.rails[block.rail], ("blocks", number, "rail_m")
        track = f"the rail of block {block.id} ({rail.min_m:g} to {rail.max_m:g} m)"
        if block.bays < len(block.stations):
            message = f"block {block.id} has more handovers than bays, so some are never used"
            yield Problem(message, key=("blocks", number, "bays"), is_error=False)
        play_m = rail.max_m - rail.min_m - (len(rail.cranes) - 1) * rail.gap_m
        if play_m < 0:
            yield Problem(f"{track} is too short for its cranes", key=key)
            continue
        lowest_m = [rail.min_m + i * rail.gap_m for i in range(len(rail.cranes))]
        for station in block.stations:
            at_m = station.position_m
            if not any(low_m <= at_m <= low_m + play_m for low_m in lowest_m):
                is_on_it = rail.min_m <= at_m <= rail.max_m
                flaw = "out of reach of every crane on" if is_on_it else "off"
                message = f"the handover at node {station.node}, at {at_m:g} m, is {flaw} {track}"
                yield Problem(message, (station.node,), key)


def quay_rails(terminal: Terminal) -> Iterator[Problem]:
    keys: dict[CraneId, Key] = {c: ("quay_cranes", i) for i, c in enumerate(terminal.quay_cranes)}
    for crane, stands in terminal.stands.items():
        for fore, aft in pairwise(sorted(stands, key=lambda stand: stand.bays[0])):
            if aft.bays[0] in fore.bays:
                message = f"two stands of {crane} have bay {aft.bays[0]}"
                yield Problem(message, (fore.station.node, aft.station.node), keys[crane])
    for rail in terminal.rails.values():
        if rail.cranes[0] not in terminal.stands:
            continue
        for crane, neighbour in pairwise(rail.cranes):
            one, other = terminal.quay_cranes[crane], terminal.quay_cranes[neighbour]
            if (apart_m := other.position_m - one.position_m) < rail.gap_m:
                flaw = f"are {apart_m:g} m apart, but quay.gap_m is {rail.gap_m:g}"
                message = f"the first stands of {crane} and {neighbour} {flaw}"
                yield Problem(message, (one.node, other.node), keys[neighbour])
    yield from _stands_on_the_ground(terminal, keys)


def _stands_on_the_ground(terminal: Terminal, keys: dict[CraneId, Key]) -> Iterator[Problem]:
    """The gap is kept by positions on one rail, so these must be true, and other rails clear."""
    stands = {
        (station.rail, station.node): (crane, station)
        for crane in reversed(terminal.quay_cranes)
        for station in terminal.quay_stations(crane)
    }
    told: set[frozenset[str]] = set()
    for (crane, one), (neighbour, other) in combinations(stands.values(), 2):
        rails = frozenset((one.rail, other.rail))
        if rails in told or terminal.stands.keys().isdisjoint((crane, neighbour)):
            continue
        apart_m, given_m = _apart_m(terminal, one, other), abs(one.position_m - other.position_m)
        places = f"nodes {other.node} and {one.node} are {apart_m:.0f} m apart"
        if len(rails) == 1 and given_m > apart_m + _SURVEY_ERROR_M:
            message = f"{places}, but the position_m of their stands differ by {given_m:g}"
        elif len(rails) == 2 and apart_m < max(terminal.rails[rail].gap_m for rail in rails):
            advice = "give both cranes stands at one berth, so that they keep their distance"
            message = f"{neighbour} and {crane} could collide, since {places}: {advice}"
        else:
            continue
        told.add(rails)
        yield Problem(message, (other.node, one.node), keys[crane])


def _apart_m(terminal: Terminal, one: Station, other: Station) -> float:
    nodes = terminal.roads.nodes
    return min(
        dist((nodes[a].x, nodes[a].y), (nodes[b].x, nodes[b].y))
        for a, b in product(one.nodes, other.nodes)
    )


def racks(terminal: Terminal) -> Iterator[Problem]:
    """A crane works at a rack while a vehicle waits at the node before it."""
    length_m = terminal.body.length_m if terminal.body else 0.0
    near = {
        (link if link[1] in terminal.racks else link[::-1]): road.length_m
        for link, road in terminal.roads.links.items()
        if road.length_m < length_m and not terminal.racks.isdisjoint(link)
    }
    for (node, rack), away_m in near.items():
        flaw = f"is {away_m:.1f} m from node {node}, so a vehicle there is still under it"
        yield Problem(f"the rack at node {rack} {flaw}", (rack, node))
