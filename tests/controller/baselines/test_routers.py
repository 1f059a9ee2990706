from dataclasses import replace
from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
import pytest

from adapters.runs.building import run_from_routes
from adapters.worklists.generator import generate_tasks
from controller.baselines import decoder
from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder, Routing
from controller.baselines.published import TABLE_2, TABLE_2_SEQUENCE
from tests.controller.baselines.judging import PAPER, decoded, faults, task
from tests.random_terminals import random_terminal
from twin.errors import WorkFailed
from twin.reservations import ReservationTable
from twin.site.roads import Roads

ROUTERS = [Routing.PAPER, Routing.SAFE_INTERVAL]
# The shortest path and the best alternative, with numbers for QC1, QC2, B1 and B2.
TABLE_3 = [
    ("2 1 17 33 49 65 81 82 83 97 103 109", "2 1 17 33 49 50 51 67 83 97 103 109"),
    ("109 110 104 98 84 68 52 36 20", "109 110 104 98 84 85 86 70 54 38 22 21 20"),
    ("20 19 35 51 67 83 97 103 109 115", "20 19 18 17 33 49 65 81 82 83 97 103 109 115"),
    (
        "115 116 110 104 98 84 68 52 36 20 4 3 2",
        "115 116 110 104 98 84 85 86 70 54 38 22 6 5 4 3 2",
    ),
    ("2 1 17 33 49 65 81 82 83 84 85 99 105", "2 1 17 33 49 50 51 52 53 69 85 99 105"),
]


def turns(path):
    nodes = PAPER.roads.nodes
    steps = [(nodes[b].x - nodes[a].x, nodes[b].y - nodes[a].y) for a, b in pairwise(path)]
    return sum(one != other for one, other in pairwise(steps))


def legs(route):
    """The paths from each handover to the next."""
    stops = [i for i, visit in enumerate(route) if visit.handovers]
    return [[visit.node for visit in route[a : b + 1]] for a, b in pairwise(stops)]


def test_a_lone_vehicle_takes_the_shortest_paths_of_table_3_or_their_ties():
    tasks = [TABLE_2[number - 1] for number in (3, 6, 8)]
    driven = legs(decoded(tasks, 1, Routing.PAPER).routes()["AGV1"])
    printed = [shortest.split() for shortest, _ in TABLE_3]
    assert [(p[0], p[-1], len(p), turns(p)) for p in driven] == [
        (p[0], p[-1], len(p), turns(p)) for p in printed
    ]
    assert driven[1:4] == printed[1:4]  # these have no tie


def test_all_ten_paths_of_table_3_exist():
    paths = [path.split() for row in TABLE_3 for path in row]
    assert all(link in PAPER.roads.links for path in paths for link in pairwise(path))


def test_every_leg_on_empty_roads_is_shortest_with_the_fewest_turns():
    for leg in legs(decoded(generate_tasks(PAPER, 16, 3), 1, Routing.PAPER).routes()["AGV1"]):
        shortest = nx.all_shortest_paths(PAPER.roads.graph, leg[0], leg[-1])
        assert (len(leg), turns(leg)) == min((len(path), turns(path)) for path in shortest)


@pytest.mark.parametrize("routing", ROUTERS)
def test_task_1_takes_108_s(routing):
    assert run_from_routes(PAPER, decoded(TABLE_2[:1], 1, routing).routes()).makespan_s == 108


def test_the_papers_allocation_has_conflicts_until_its_router_resolves_them():
    before = decoded(TABLE_2, 3, Routing.UNRESOLVED, TABLE_2_SEQUENCE).routes()
    after = decoded(TABLE_2, 3, Routing.PAPER, TABLE_2_SEQUENCE)
    clashes = {(node, a.vehicle, b.vehicle) for node, a, b in ReservationTable(before).conflicts()}
    listed = {(c.link[1], *pair) for c in after.conflicts() for pair in (c[:2], c[1::-1])}
    assert clashes and clashes <= listed
    assert faults(after.routes(), TABLE_2) == []
    moves = run_from_routes(PAPER, after.routes()).tasks
    assert [move.id for move in moves if move.agv == "AGV1"] == ["3", "6", "8"]


def test_a_vehicle_is_delayed_for_a_crane_that_is_in_use():
    timetable = decoded([task("a", "QC1", "B1", 20), task("b", "QC1", "B2", 1)], 2, Routing.PAPER)
    first, second = run_from_routes(PAPER, timetable.routes()).tasks
    assert second.pickup_start_s == first.pickup_end_s + 8
    met = timetable.conflicts()[0]
    assert (met.vehicle, met.other, met.link[1], met.rerouted) == ("AGV2", "AGV1", "2", False)
    assert met.until_ms == (first.pickup_end_s + 4) * 1000


def test_a_vehicle_goes_round_when_that_is_faster_than_waiting():
    # The shortest way from the yard to QC1 leads under QC2, where AGV2 is being loaded by then.
    tasks = [
        task("a", "QC1", "B1", 11, release_s=200),
        task("b", "QC2", "B3", 1, release_s=330),
        task("c", "QC1", "B2", 1),
    ]
    timetable = decoded(tasks, 2, Routing.PAPER)
    [met] = [met for met in timetable.conflicts() if met.rerouted and met.leg == "empty"]
    assert (met.vehicle, met.other, met.link[1]) == ("AGV1", "AGV2", "20")
    assert "20" not in legs(timetable.routes()["AGV1"])[1]
    assert run_from_routes(PAPER, timetable.routes()).tasks[2].pickup_start_s == 308 + 48


@pytest.mark.parametrize("routing", ROUTERS)
@pytest.mark.parametrize("seed", range(6))
def test_any_chromosome_gives_a_valid_plan(routing, seed):
    random, chance = Random(seed), np.random.default_rng(seed)
    tasks = [
        one.model_copy(update={"release_s": random.choice([0, 0, 0, random.uniform(0, 900)])})
        for one in generate_tasks(PAPER, 60, seed)
    ]
    if seed % 2:  # all into one lane
        tasks = [one.model_copy(update={"block": "B1"}) for one in tasks]
    vehicles = random.choice([2, 7, 20, len(PAPER.slots)])
    encoding = Encoding(PAPER, PAPER.fleet(vehicles), tasks)
    chromosome = encoding.chromosome(
        chance.permutation(60) + 1, chance.integers(vehicles, size=60) + 1
    )
    routes = Decoder(encoding, routing).decode(chromosome).routes()
    assert faults(routes, tasks) == []
    assert all(route[-1].node in PAPER.slots for route in routes.values())


@pytest.mark.parametrize("routing", ROUTERS)
@pytest.mark.parametrize("seed", range(3))
def test_plans_are_free_of_conflicts_on_uneven_and_two_way_roads(routing, seed):
    terminal = random_terminal(seed)
    plain = {id: replace(own, trolley=None, stack_ms=0) for id, own in terminal.figures.items()}
    terminal = replace(terminal.with_figures(plain), body=None, zones=(), energy=None)
    tasks = generate_tasks(terminal, 30, seed)
    routes = decoded(tasks, len(terminal.slots), routing, terminal=terminal).routes()
    assert list(ReservationTable(routes).conflicts()) == []
    assert len(run_from_routes(terminal, routes).tasks) == 30


@pytest.mark.parametrize("routing", ROUTERS)
def test_a_decoding_depends_neither_on_the_last_one_nor_on_the_room_at_first(routing, monkeypatch):
    encoding = Encoding(PAPER, PAPER.fleet(20), generate_tasks(PAPER, 50, 1))
    one, other = (encoding.random(np.random.default_rng(seed)) for seed in (1, 2))
    fresh = Decoder(encoding, routing).decode(one)
    monkeypatch.setattr(decoder, "_VISITS_PER_TRIP", 5)
    monkeypatch.setattr(decoder, "_CONFLICTS_PER_TRIP", 1)
    monkeypatch.setattr(decoder, "_REMEMBERED_LINKS", 2_000)
    used = Decoder(encoding, routing)
    used.decode(other)
    again = used.decode(one)
    assert (again.routes(), again.conflicts()) == (fresh.routes(), fresh.conflicts())


@pytest.mark.parametrize("routing", ROUTERS)
def test_a_bay_that_no_road_leads_to_is_named(routing):
    links = [link for id, link in PAPER.roads.links.items() if id != ("121", "127")]
    terminal = replace(PAPER, roads=Roads(PAPER.roads.nodes.values(), links))
    with pytest.raises(WorkFailed, match="AGV1 has no way to carry out task far"):
        decoded([task("far", "QC1", "B1", 20)], 1, routing, terminal=terminal)
