"""Vehicles that stand in each other's way, as a restart or a fault can leave them."""

from dataclasses import replace
from math import dist

import pytest

from controller.planning.replan import gridlock
from simulators.faults import Misplaced
from tests.random_terminals import random_terminal
from tests.virtual_site import Site
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import NOBODY, Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal


def narrows(*zones):
    """Eastward A1 to A3 beside westward B3 to B1, with the slots at the eastern end."""
    places = {f"A{n}": (20 * n, 0) for n in (1, 2, 3)} | {f"B{n}": (20 * n, 20) for n in (1, 2, 3)}
    places |= {"E": (80, 10), "P1": (100, 0), "P2": (100, 20)}
    lanes = ["A1 A2", "A2 A3", "A3 E", "E B3", "B3 B2", "B2 B1", "B1 A1"]
    lanes += ["E P1", "P1 E", "E P2", "P2 E"]
    links = [Link(a, b, dist(places[a], places[b]), 5.0) for a, b in map(str.split, lanes)]
    return Terminal(
        name="narrows",
        roads=Roads((Node(name, *xy) for name, xy in places.items()), links),
        rails={
            name: Rail(name, (name,), (0.0,), (CraneFigures(30_000),)) for name in ("QC1", "YC1")
        },
        quay_cranes={"QC1": Station("A1", "QC1", 0.0)},
        blocks={"B1": Block("B1", 1, (Station("B1", "YC1", 0.0),))},
        slots=("P1", "P2"),
        zones=zones,
    )


def standing_on(terminal, *nodes):
    faults = (Misplaced(machine=f"AGV{n}", to_node=node) for n, node in enumerate(nodes, start=1))
    return Site(len(nodes), *faults, terminal=terminal)


def all_park(site):
    resting = site.terminal.resting_places
    site.run_until(lambda: all(site.node_of(name) in resting for name in site.fleet), limit_s=900)
    assert site.equipment.referee.violations == site.told("alarm_raised") == []


def test_one_moves_on_a_little_so_that_the_other_can_leave():
    site = standing_on(narrows(("A3", "B3")), "A2", "B3")
    all_park(site)
    routes = site.equipment.run().routes
    arrived_s = {(name, stop.node): stop.arrive_s for name in routes for stop in routes[name]}
    assert arrived_s["AGV2", "B2"] < arrived_s["AGV1", "A3"] < arrived_s["AGV2", "A3"]


def test_nobody_makes_way_over_a_link_that_is_barred_to_it():
    terminal = narrows(("A3", "B3"))
    links = [*terminal.roads.links.values(), Link("A2", "B2", 20, 5, (), NOBODY, NOBODY)]
    links.insert(0, Link("B3", "A1", 45, 5, (), NOBODY, NOBODY))
    terminal = replace(terminal, roads=Roads(terminal.roads.nodes.values(), links))
    all_park(standing_on(terminal, "A2", "B3"))


def test_two_that_were_put_where_neither_can_move_name_each_other():
    site = standing_on(narrows(("A3", "B3"), ("A2", "B2")), "A2", "B3")
    site.run_for(200)
    assert site.blockers("AGV1") == ["AGV2", "AGV1"]
    assert site.alarms() == {("long_wait", "AGV1"), ("long_wait", "AGV2")}


@pytest.mark.parametrize(
    ("seed", "nodes"),
    [
        (16, "N2.2 Q3 N5.4 Q2 N0.2 N2.4b"),
        (28, "N3.0 N2.3b N3.3 N4.2 N1.3b N4.0 N4.1"),
        (49, "N4.4 N5.4 N1.3 N5.1 N3.4b B2.0"),
    ],
)
def test_vehicles_with_bodies_get_out_of_a_gridlock(monkeypatch, seed, nodes):
    moved, make_way = [], gridlock.make_way
    monkeypatch.setattr(gridlock, "make_way", lambda *a: moved.append(make_way(*a)) or moved[-1])
    all_park(standing_on(random_terminal(seed), *nodes.split()))
    assert any(moved)
