"""The audit is handed plans that are wrong in one way each."""

from dataclasses import replace

import pytest

from controller.planning.problem import CraneOutlook, Fork
from controller.planning.replan.audit import UnsoundPlan, audit
from tests.controller.planning.makers import PAPER, idle_board, job, snapshot_of, stops_of
from tests.fleets import restricted
from twin.routes import Handover, Lift, Visit
from twin.site.roads import NOBODY
from twin.station import Station
from twin.time import FOREVER

RAIL = PAPER.rails[PAPER.blocks["B1"].stations[0].rail]
LOW, HIGH = RAIL.cranes
MIDDLE_M = (RAIL.min_m + RAIL.max_m) / 2


@pytest.fixture
def plan():
    """AGV1 carries a box, and AGV2 stays parked."""
    board = idle_board(PAPER, 2)
    snapshot = snapshot_of(PAPER, board.routes)
    assert board.reroute("AGV1", Fork(0, 0), stops_of(job("T1")))
    audit(PAPER, snapshot, board.routes, [])
    return snapshot, board.routes


def refused(match, snapshot, routes, trucks=(), terminal=PAPER):
    with pytest.raises(UnsoundPlan, match=match):
        audit(terminal, snapshot, routes, list(trucks))


def with_vehicle(snapshot, name, **changes):
    vehicle = snapshot.vehicles[name]._replace(**changes)
    return replace(snapshot, vehicles=snapshot.vehicles | {name: vehicle})


def with_cranes(**cranes):
    snapshot = snapshot_of(PAPER, {})
    return replace(snapshot, cranes=snapshot.cranes | cranes)


def cycle(crane, at_m):
    return RAIL.cycle(crane, Station("115", RAIL.id, at_m), Lift.DROP)


def truck(task, crane, at_m, start_ms):
    station = Station("115", RAIL.id, at_m)
    return Handover(
        task, Lift.DROP, station, crane, start_ms, start_ms + RAIL.figures[0].handover_ms
    )


@pytest.mark.parametrize("loaded", [False, True])
def test_a_link_may_be_barred_to_one_load_only(plan, loaded):
    snapshot, routes = plan
    first = [(routes["AGV1"][0].node, routes["AGV1"][1].node)]
    terminal = restricted(PAPER, first, NOBODY, empty=not loaded, loaded=loaded)
    refused_one, other = (with_vehicle(snapshot, "AGV1", load=box) for box in (None, "T0"))
    if loaded:
        refused_one, other = other, refused_one
    refused("which is barred to it", refused_one, routes, terminal=terminal)
    audit(terminal, other, routes, [])


def test_a_closed_link_may_be_driven_only_if_it_was_released(plan):
    snapshot, routes = plan
    route = routes["AGV1"]
    snapshot = replace(snapshot, closed_links=frozenset({(route[0].node, route[1].node)}))
    refused("AGV1 would drive over the closed link", snapshot, routes)
    audit(PAPER, with_vehicle(snapshot, "AGV1", route=route, released=2), routes, [])


def test_an_obstacle_may_be_left_but_not_entered(plan):
    snapshot, routes = plan
    route = routes["AGV1"]
    refused("the obstacle", replace(snapshot, obstacles=frozenset({route[3].node})), routes)
    away = (route[0], route[1]._replace(depart_ms=FOREVER))
    audit(PAPER, replace(snapshot, obstacles=frozenset({route[0].node})), {"AGV1": away}, [])


def test_a_vehicle_that_cannot_move_bars_its_zone_even_if_no_obstacle_says_so(plan):
    snapshot, routes = plan
    zoned = replace(PAPER, zones=((routes["AGV1"][3].node, routes.pop("AGV2")[0].node),))
    snapshot = with_vehicle(snapshot, "AGV2", pinned=True)
    refused("AGV2, which cannot move", snapshot, routes, terminal=zoned)


def test_two_vehicles_may_not_hold_one_node_at_once(plan):
    snapshot, routes = plan
    parked = (Visit(routes["AGV1"][3].node, 0, FOREVER),)
    refused("would meet", with_vehicle(snapshot, "AGV2", route=parked), routes | {"AGV2": parked})


def test_nobody_passes_a_node_before_the_vehicle_that_it_was_released_to():
    graph = PAPER.roads.graph
    ahead = next(
        n for n in graph if graph.in_degree(n) == 2 and n not in graph[next(iter(graph[n]))]
    )
    (here, before), after = graph.predecessors(ahead), next(iter(graph[ahead]))
    routes = {
        "AGV1": (Visit(here, 0, 90_000), Visit(ahead, 95_000, FOREVER)),
        "AGV2": (Visit(before, 0, 0), Visit(ahead, 5_000, 5_000), Visit(after, 9_000, FOREVER)),
    }
    snapshot = snapshot_of(PAPER, routes)
    audit(PAPER, snapshot, routes, [])
    refused(f"would meet at node {ahead}", with_vehicle(snapshot, "AGV1", released=2), routes)


def test_what_was_released_stays(plan):
    snapshot, routes = plan
    snapshot = with_vehicle(snapshot, "AGV2", route=routes["AGV2"] + routes["AGV1"], released=2)
    refused("AGV2 would not drive what it was released", snapshot, routes)


def test_a_route_ends_where_it_may_stay_for_ever(plan):
    snapshot, routes = plan
    refused("where it may not stay", snapshot, routes | {"AGV1": routes["AGV1"][:3]})


def test_times_rise_along_a_route_and_a_vehicle_stands_for_its_lifts(plan):
    snapshot, routes = plan
    route = routes["AGV1"]
    at = next(i for i, visit in enumerate(route) if visit.handovers)

    def changed(**times):
        return routes | {"AGV1": (*route[:at], route[at]._replace(**times), *route[at + 1 :])}

    refused("do not rise", snapshot, changed(arrive_ms=0))
    refused("would not stand still", snapshot, changed(depart_ms=route[at].depart_ms - 1))
    refused("no link", snapshot, routes | {"AGV1": route[:1] + route[3:]})


def test_a_crane_out_of_action_neither_lifts_nor_gives_way():
    snapshot = with_cranes(**{HIGH: CraneOutlook(MIDDLE_M, 0, available=False)})
    refused(f"needs {HIGH} to move", snapshot, {}, [truck("T", HIGH, MIDDLE_M, 10**6)])
    clear_m = MIDDLE_M - RAIL.gap_m
    refused(f"needs {HIGH} to move", snapshot, {}, [truck("T", LOW, clear_m + 0.5, 10**6)])
    audit(PAPER, snapshot, {}, [truck("T", LOW, clear_m, 10**6)])


@pytest.mark.parametrize(
    ("late", "low_m", "high_m"), [(LOW, RAIL.min_m, RAIL.max_m), (HIGH, MIDDLE_M - 9, MIDDLE_M + 1)]
)
def test_cranes_need_time_to_get_there_from_where_they_stand(late, low_m, high_m):
    snapshot = with_cranes(**{LOW: CraneOutlook(low_m, 0), HIGH: CraneOutlook(high_m, 0)})
    needed_ms = RAIL.changeover_ms(snapshot.cranes[late].cycle(late), cycle(LOW, MIDDLE_M))
    audit(PAPER, snapshot, {}, [truck("T", LOW, MIDDLE_M, needed_ms)])
    refused(f"before {late} can be", snapshot, {}, [truck("T", LOW, MIDDLE_M, needed_ms - 1)])


@pytest.mark.parametrize("crane", [LOW, HIGH])
def test_lifts_on_one_stretch_of_rail_are_a_changeover_apart(crane):
    first = truck("A", LOW, MIDDLE_M, 10**6)
    free_ms = first.end_ms + RAIL.changeover_ms(cycle(LOW, MIDDLE_M), cycle(crane, MIDDLE_M + 5))
    audit(PAPER, with_cranes(), {}, [truck("B", crane, MIDDLE_M + 5, free_ms), first])
    refused("too soon", with_cranes(), {}, [truck("B", crane, MIDDLE_M + 5, free_ms - 1), first])


@pytest.mark.parametrize(("crane", "at_m"), [(LOW, RAIL.max_m), (HIGH, RAIL.min_m), ("QC1", 0)])
def test_no_crane_is_pushed_off_the_rail_or_lifts_on_another(crane, at_m):
    refused("cannot reach", with_cranes(), {}, [truck("T", crane, at_m, 10**6)])
