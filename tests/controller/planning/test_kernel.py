from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from controller.planning.kernel.jit import source_digest
from controller.planning.kernel.routing import route
from controller.planning.planner import Planner
from controller.planning.problem import Fork, Stop
from tests.controller.planning.makers import (
    PAPER,
    idle_board,
    job,
    mixed,
    random_jobs,
    random_terminal,
    stops_of,
)
from tests.controller.planning.plain_search import PlainSearch
from tests.controller.planning.rules import faults, handovers
from twin.routes import Lift, Visit
from twin.site.driving import Pace
from twin.time import FOREVER


def routed_both_ways(terminal, vehicles, seed, paces=None):
    """Each vehicle in turn, with the starts that the kernel and the plain search find for it."""
    random = Random(seed)
    closed = random.sample(list(terminal.roads.links), random.choice([0, 0, 2]))
    roads = [node for node in terminal.roads.nodes if node not in terminal.slots]
    obstacles = random.sample(roads, random.choice([0, 0, 0, 1]))
    board = idle_board(
        terminal, vehicles, closed_links=closed, obstacles=obstacles, paces=paces or {}
    )
    jobs = random_jobs(terminal, vehicles, seed, loads=0.3, spread_ms=90_000)
    for (vehicle, slot), work in zip(terminal.fleet(vehicles).items(), jobs, strict=True):
        stops, ready_ms = stops_of(work)[: random.choice([1, 2, 2, 2])], random.randint(0, 60_000)
        others = {other: route for other, route in board.routes.items() if other != vehicle}
        plain = PlainSearch(terminal, others, closed, obstacles)
        plain.vehicle, plain.pace = vehicle, (paces or {}).get(vehicle, Pace())
        expected = plain.starts(slot, ready_ms, stops)
        found = board.reroute(vehicle, Fork(0, ready_ms), stops)
        starts = [h.start_ms for h in handovers({vehicle: board.route(vehicle)})]
        yield starts if found else None, expected
    assert faults(terminal, board.routes, paces=paces) == []
    for visits in board.routes.values():
        assert visits[-1].node in terminal.slots
        assert not {(a.node, b.node) for a, b in pairwise(visits)} & set(closed)
        assert not {visit.node for visit in visits} & set(obstacles)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_agrees_with_a_plain_search_on_the_paper_terminal(seed):
    for found, expected in routed_both_ways(PAPER, 30, seed):
        assert found == expected


def test_it_agrees_on_uneven_roads_with_two_way_lanes():
    results = [pair for s in range(150) for pair in routed_both_ways(random_terminal(s), 7, s)]
    assert [pair for pair in results if pair[0] != pair[1]] == []
    assert 0.05 < sum(found is None for found, _ in results) / len(results) < 0.5


@pytest.mark.slow
def test_it_agrees_on_the_first_stop_for_vehicles_with_a_body():
    """Two headings can tie on the first stop and differ on the second, so that one may differ."""
    for seed in range(150):
        for found, expected in routed_both_ways(random_terminal(seed, body=True), 7, seed):
            assert (found and found[0]) == (expected and expected[0]), seed


@pytest.mark.parametrize("body", [False, True])
@pytest.mark.parametrize("types", [False, True])
def test_it_agrees_at_any_pace_and_for_any_type_of_vehicle(body, types):
    """An estimate that was too high would make it miss the earliest handover."""
    routed = 0
    for seed in range(100):
        random, terminal = Random(seed), random_terminal(seed, body=body)
        terminal = mixed(terminal, seed) if types else terminal
        paces = {
            name: Pace(random.randint(300, 2500) / 1000, random.randint(300, 2500) / 1000)
            for name in terminal.fleet(7)
        }
        for found, expected in routed_both_ways(terminal, 7, seed, paces):
            stops = 1 if body else 2
            assert (found and found[:stops]) == (expected and expected[:stops]), seed
            routed += found is not None
    assert routed > 250


@pytest.mark.parametrize("body", [False, True])
def test_routes_stay_safe_when_they_fork_anywhere_and_have_any_stops(body):
    changed = 0
    for seed in range(40):
        random, terminal = Random(seed), random_terminal(seed, body=body)
        board, stations = idle_board(terminal, 6), list(terminal.stations.values())
        for turn in range(25):
            vehicle = random.choice(list(board.routes))
            before = board.route(vehicle)
            fork = Fork(random.randrange(len(before)), random.randint(0, 200_000))
            places = random.choices(stations, k=random.randint(0, 4))
            stops = [Stop(f"T{turn}", Lift.DROP, place) for place in places]
            if board.reroute(vehicle, fork, stops):
                changed += 1
                assert board.route(vehicle)[: fork.visit] == before[: fork.visit]
                new = [h for h in handovers(board.routes) if h.task == f"T{turn}"]
                assert [h.station for h in new] == places
            else:
                assert board.route(vehicle) == before
        assert faults(terminal, board.routes) == [], seed
    assert changed > 400


def turns(nodes):
    return sum(PAPER.roads.turn_degrees(*nodes[i : i + 3]) > 0 for i in range(len(nodes) - 2))


def test_of_the_shortest_ways_it_takes_one_with_the_fewest_turns():
    planner = Planner(PAPER, ["AGV1"])
    for start in PAPER.stations:
        for goal in [*PAPER.quay_cranes.values(), PAPER.blocks["B2"].station(20)]:
            board = planner.board(0, {"AGV1": (Visit(start, 0, FOREVER),)}, {}, {})
            assert board.reroute("AGV1", Fork(0, 0), [Stop("T", Lift.PICKUP, goal)])
            nodes = [visit.node for visit in board.route("AGV1")]
            way = nodes[: nodes.index(goal.node) + 1]
            shortest = list(nx.all_shortest_paths(PAPER.roads.graph, start, goal.node))
            assert way in shortest
            assert turns(way) == min(map(turns, shortest))


def test_the_papers_first_task_takes_108_seconds():
    board = idle_board(PAPER, 1)
    board.reroute("AGV1", Fork(0, 0), stops_of(job("1", "QC1", "B1", 11)))
    pickup, drop = handovers(board.routes)
    assert (drop.station.node, drop.end_ms - pickup.start_ms) == ("115", 108_000)


def test_an_edit_to_any_kernel_file_gives_the_cache_a_new_name(tmp_path):
    (tmp_path / "entry.py").write_text("")
    (tmp_path / "callee.py").write_text("SPEED = 1")
    before = source_digest(tmp_path)
    (tmp_path / "callee.py").write_text("SPEED = 2")
    assert source_digest(tmp_path) != before
    assert route.py_func.__qualname__.endswith(
        source_digest(type(tmp_path)(route.py_func.__code__.co_filename).parent)
    )
