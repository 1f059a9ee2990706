"""Routes that are booked already change, so that a later lift is in time."""

from functools import partial
from random import Random

import numpy as np
import pytest

import quaytwin
from controller.planning import offline
from controller.planning.coarse import making_way
from controller.planning.coarse.making_way import WayMaker, last_lift
from controller.planning.offline import plan_offline
from controller.planning.problem import Budget, Fork, Stop
from controller.planning.workload import jobs_of
from tests.controller.planning import rules
from tests.controller.planning.makers import idle_board, u_shape
from twin.routes import Lift
from twin.work.tasks import Task

ONE_AISLE = u_shape(quay_cranes=4, blocks=2, slots=24)
FIRST_MS = 300_000


def loads(count, seed):
    random = Random(seed)
    return [
        Task(
            task=n,
            quay_crane=f"QC{n % 4 + 1}",
            block=random.choice(["B1", "B2"]),
            bay=random.randint(1, ONE_AISLE.blocks["B1"].bays),
            direction="load",
        )
        for n in range(count)
    ]


def two_pickups(final_visit=0, has_time=True):
    """Both want the aisle's mouth at once. The first is booked, and could as well come sooner."""
    board = idle_board(ONE_AISLE, 2)
    first = Stop("A", Lift.PICKUP, ONE_AISLE.stations["B1.2.lift"], FIRST_MS)
    second = Stop("B", Lift.PICKUP, ONE_AISLE.stations["B2.1.lift"])
    board.reroute("AGV2", Fork(0, 0), [second])
    leave_ms = FIRST_MS - last_lift(board.route("AGV2"))[1].start_ms
    board = idle_board(ONE_AISLE, 2)
    board.reroute("AGV1", Fork(0, 0), [first])
    fork = Fork(0, leave_ms + 10_000, final_visit=0)
    forks = {"AGV1": Fork(last_lift(board.route("AGV1"))[0], 0, None, final_visit), "AGV2": fork}
    ways = WayMaker(board, forks, np.random.default_rng(0), lambda: has_time)
    assert ways.route("AGV2", partial(board.reroute, "AGV2", fork, [second]), FIRST_MS + 10_000)
    assert list(rules.faults(ONE_AISLE, board.routes)) == []
    return ways, [last_lift(route) for route in board.routes.values()]


def test_a_vehicle_makes_way_and_keeps_its_own_lift():
    _, [_, (_, late)] = two_pickups(has_time=False)
    ways, [(at, first), (_, second)] = two_pickups()
    assert late.start_ms > FIRST_MS + 20_000
    assert (first.start_ms, second.start_ms) == (FIRST_MS, FIRST_MS + 10_000)
    assert list(ways.made_way) == ["AGV1"] and ways.forks["AGV1"].visit == at


@pytest.mark.parametrize("final_visit", [None, 1000])
def test_what_is_final_does_not_make_way(final_visit):
    ways, lifts = two_pickups(final_visit)
    assert (ways.made_way, lifts) == ({}, two_pickups(has_time=False)[1])


def test_more_vehicles_get_through_an_aisle_that_two_blocks_share(monkeypatch):
    def total_ms():
        total = 0
        for seed in (1, 2):
            jobs, budget = jobs_of(ONE_AISLE, loads(48, seed)), Budget(2, counted=True)
            fleet = ONE_AISLE.fleet(18)
            routes = plan_offline(ONE_AISLE, fleet, jobs, solver="gsoa", budget=budget, seed=0)
            assert [
                *rules.faults(ONE_AISLE, routes),
                *rules.job_faults(ONE_AISLE, routes, jobs),
            ] == []
            total += rules.makespan_ms(routes)
        return total

    monkeypatch.setattr(offline, "_MOST_PASSES", 1)
    with_it_ms = total_ms()
    monkeypatch.setattr(making_way, "TRIES_PER_LIFT", 0)
    assert with_it_ms < 0.97 * total_ms()


@pytest.mark.slow
def test_vehicles_that_are_under_way_make_way_too(monkeypatch):
    reroute, under_way = WayMaker._reroute, []

    def watched(self, vehicle, fork):
        node = self._board.route(vehicle)[0].node
        under_way.append(node not in ONE_AISLE.resting_places)
        return reroute(self, vehicle, fork)

    monkeypatch.setattr(WayMaker, "_reroute", watched)
    run = quaytwin.simulate(ONE_AISLE, loads(24, 1), agvs=14, faults="light", budget_s=0.2)
    assert any(under_way)
    assert (len(run.tasks), run.violations) == (24, [])
    assert "planner_failed" not in {alarm.kind for alarm in run.alarms}
