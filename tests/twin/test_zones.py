from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from quaytwin import InputError, load_terminal
from tests.random_terminals import random_terminal
from tests.twin.poses import unguarded
from twin.layouts.zones import find_zones
from twin.site.body import Body
from twin.site.roads import Link, Node, Roads


def roads_of(places, *lanes):
    nodes = {id: Node(id, *place) for id, place in places.items()}
    steps = [step for lane in lanes for step in pairwise(lane)]
    length_m = {(a, b): abs(complex(*places[a]) - complex(*places[b])) for a, b in steps}
    return Roads(nodes.values(), (Link(*step, length_m[step], 6.0) for step in steps))


@pytest.mark.parametrize("seed", range(10))
def test_on_a_random_terminal_vehicles_that_could_touch_share_a_node_or_a_zone(seed):
    terminal = random_terminal(seed)
    assert unguarded(terminal, terminal.zones) == []


@pytest.mark.parametrize("seed", range(12))
def test_so_do_those_in_a_tangle_of_short_links_and_sharp_turns(seed):
    random = Random(seed)
    places = {str(n): (random.uniform(0, 90), random.uniform(0, 90)) for n in range(16)}
    near = {
        a: sorted(places, key=lambda b: abs(complex(*places[a]) - complex(*places[b])))
        for a in places
    }
    roads = roads_of(places, *((a, b) for a in places for b in random.sample(near[a][1:5], 2)))
    terminal = replace(random_terminal(0), roads=roads, body=Body(random.uniform(8, 18), 3.0))
    assert unguarded(terminal, find_zones(roads, terminal.body)) == []
    assert unguarded(terminal, ()) != []


def test_so_do_those_on_port():
    port = load_terminal("port")
    assert unguarded(port, port.zones, step_m=1.5) == []
    assert unguarded(port, port.zones[1:], step_m=7.5) != []


@pytest.mark.parametrize(("apart_m", "is_clear"), [(3.9, False), (4.1, True)])
def test_parallel_lanes_need_a_width_and_two_margins(apart_m, is_clear):
    places = {"a": (0, 0), "b": (50, 0), "c": (50, apart_m), "d": (0, apart_m)}
    zones = find_zones(roads_of(places, "ab", "cd"), Body())
    assert (zones == ()) == is_clear


def test_links_that_cross_without_a_node_cost_one_pair():
    places = {"a": (-40, 0), "b": (40, 0), "c": (0, -40), "d": (0, 40)}
    [zone] = find_zones(roads_of(places, "ab", "cd"), Body())
    assert len(set(zone) & {"a", "b"}) == len(set(zone) & {"c", "d"}) == 1


@pytest.mark.parametrize("slot", "abcd")
def test_a_slot_is_kept_out_of_a_zone_where_there_is_a_choice(slot):
    places = {"a": (-40, 0), "b": (40, 0), "c": (0, -40), "d": (0, 40)}
    [zone] = find_zones(roads_of(places, "ab", "cd"), Body(), parking=[slot])
    assert slot not in zone


def test_nodes_that_all_touch_make_one_zone():
    places = {"a": (0, 0), "b": (4, 0), "c": (8, 0), "d": (12, 0)}
    assert find_zones(roads_of(places, "abcd"), Body()) == (("a", "b", "c", "d"),)


def test_a_map_in_kilometres_is_refused_before_it_fills_the_memory():
    places = {str(n): (n % 50 / 5, n // 50 / 5) for n in range(2_500)}
    with pytest.raises(InputError, match="in metres"):
        find_zones(roads_of(places, list(places)), Body())


def test_so_is_a_node_with_links_from_everywhere():
    places = {"hub": (0, 0)} | {str(n): (100, n) for n in range(40)}
    with pytest.raises(InputError, match="node hub from more than 32 directions"):
        find_zones(roads_of(places, *((str(n), "hub") for n in range(40))), Body())
