"""What closed links and obstacles cut off, against a plain search of the roads."""

import weakref
from itertools import product
from random import Random

import networkx as nx
import pytest

from controller.planning.kernel.tables import NEVER
from controller.planning.routing.road_costs import RoadCosts
from tests.controller.planning.makers import PAPER, mixed, random_terminal
from tests.quays import quay


@pytest.mark.parametrize("seed", range(6))
def test_a_drive_has_a_time_exactly_if_open_roads_lead_there(seed):
    terminal = mixed(random_terminal(seed), seed) if seed % 2 else quay()
    costs, random = RoadCosts(terminal), Random(seed)
    network, links = costs.network, list(terminal.roads.links)
    closed = frozenset(random.sample(links, seed))
    obstacles = frozenset(random.sample(network.node_ids, seed // 2))
    detours = costs.detours(closed, obstacles)
    places = [key if isinstance(key, tuple) else (key,) for key in network.place_index]
    origins = [(node,) for node in network.node_ids] + [own for own in places if len(own) > 1]
    assert seed % 2 or len(origins) > len(network.node_ids)
    parking = [(node,) for node in network.parking_index]
    for roads, driving in enumerate(network.classes):
        graph = nx.DiGraph([*set(links) - closed - driving.barred])
        graph.add_nodes_from(network.node_ids)
        graph.remove_edges_from(list(graph.in_edges(obstacles)))
        reached = [set(own).union(*(nx.descendants(graph, n) for n in own)) for own in origins]
        for (origin, nodes), (place, lanes) in product(
            *map(enumerate, (reached, places + parking))
        ):
            has_way = not nodes.isdisjoint(lanes)
            assert detours.has_way(roads, origin, place) == has_way
            assert (detours.drive_ms[roads, place, origin] < NEVER) == has_way
        for origin, nodes in enumerate(reached):
            assert detours.has_way(roads, origin, None) != nodes.isdisjoint(network.parking_index)


def test_the_distances_are_copied_for_one_set_of_barriers_at_a_time():
    costs, nothing = RoadCosts(PAPER), frozenset()
    assert costs.detours(nothing, nothing).drive_ms is costs.distance_ms
    one, other = (costs.detours(nothing, frozenset([node])) for node in ("5", "115"))
    first = weakref.ref(one.drive_ms)
    assert one.drive_ms is first()
    assert other.drive_ms is not costs.distance_ms and first() is None
