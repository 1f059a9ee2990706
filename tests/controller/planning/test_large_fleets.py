"""What is worked out for a whole fleet at once agrees with the plain way of doing it."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from controller.passing_order import PassingOrder, PlannedOrder, Turn
from controller.planning.replan.steps import Steps
from controller.planning.routing.drivings import paced_ms
from controller.planning.search.tree import MAX_DEPTH, Tree
from controller.visit_tables import VisitTables
from tests.controller.planning.makers import job, mixed, random_terminal, snapshot_of, u_shape
from tests.controller.planning.test_planner import TINY, Rounds
from twin.routes import Handover, Lift, Visit
from twin.site.driving import Pace


def random_walks(terminal, seed):
    """With times that often tie, and a box that is taken on halfway."""
    random, routes = Random(seed), {}
    pickup = Handover("T1", Lift.PICKUP, terminal.quay_cranes["QC1"], "QC1", 0, 1)
    for name, node in reversed(terminal.fleet(7).items()):
        visits, at_ms = [], 0
        for number in range(random.randint(1, 14)):
            at_ms += random.choice([1_000, 2_000])
            visits.append(Visit(node, at_ms, at_ms, (pickup,) * (number == 6)))
            node = random.choice(sorted(terminal.roads.graph.successors(node)))
        routes[name] = tuple(visits)
    return routes


@pytest.mark.parametrize("seed", range(6))
def test_each_step_has_the_time_and_the_bars_of_its_own_vehicle_and_load(seed):
    terminal = mixed(random_terminal(seed, body=seed % 2), seed)
    routes, pace = random_walks(terminal, seed), Pace(1.07, 1.333)
    snapshot = snapshot_of(terminal, routes)
    vehicles = {name: own._replace(pace=pace) for name, own in snapshot.vehicles.items()}
    table = VisitTables(terminal).of(routes)
    steps = Steps(terminal, replace(snapshot, vehicles=vehicles), table)
    drives_ms = steps.drives_ms()
    for (name, route), first in zip(routes.items(), table.firsts, strict=True):
        nodes = [visit.node for visit in route]
        for i, link in enumerate(pairwise(nodes)):
            driving, number = terminal.driving(name, loaded=i >= 6), first + i
            leg_ms = terminal.leg_ms(nodes[i - 1] if i else None, *link, driving)
            assert drives_ms[number] == paced_ms(leg_ms, pace.of(loaded=i >= 6))
            assert not (link in driving.barred and steps.is_possible[number])


@pytest.mark.parametrize("seed", range(4))
def test_the_passing_order_has_released_visits_first_and_then_goes_by_time_and_name(seed):
    terminal, claims = random_terminal(seed, body=True), []
    routes = random_walks(terminal, seed) | {"gone": ()}
    for name, route in routes.items():
        for i, visit in enumerate(route):
            from_ms = route[i - 1].depart_ms if i >= 2 else -1
            claims.append((from_ms, Turn(name, 5 + i), visit.node))
    table = VisitTables(terminal).of(routes)
    order = PassingOrder(terminal, PlannedOrder.of(table, [5] * len(routes), [2] * len(routes)))
    for _, turn, node in sorted(claims):
        assert list(order.firsts(node)) == [turn.vehicle] * len(terminal.ground[node])
        assert order.before(node, turn) is None
        assert order.before(node, Turn("gone", 0)) == turn
        order.leave(node, turn)
    assert not any(list(order.firsts(node)) for node in terminal.ground)


def test_a_round_that_runs_out_of_room_asks_for_another_though_its_last_job_is_not_due(monkeypatch):
    monkeypatch.setattr(Tree, "due", lambda _tree, sequence, _ms: len(sequence) - 1)
    jobs = [job(f"T{number}") for number in range(MAX_DEPTH + 1)]
    extension = Rounds(4, solver="greedy").extend(jobs, budget=TINY)
    assert (len(extension.placed), extension.next_start_ms) == (MAX_DEPTH - 1, 0)


def test_a_drive_too_long_for_the_table_of_efforts_is_still_found():
    terminal = u_shape(setback_m=5_000, vehicles={"speed_m_s": 1, "curve_speed_m_s": 1})
    far = job("T1")._replace(
        pickup=terminal.quay_cranes["QC1"], drop=terminal.blocks["B1"].station(1)
    )
    rounds = Rounds(1, terminal)
    assert rounds.extend([far]).placed == (("T1", "AGV1"),)
    assert 10_000_000 < rounds.routes["AGV1"][-1].arrive_ms < 11_500_000
