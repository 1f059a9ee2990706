"""The planner picks one of a station's lanes for each box."""

from dataclasses import replace
from random import Random

import pytest

from controller.planning.problem import Fork, Job, Stop
from controller.planning.solvers import solver_named
from tests.controller.planning.makers import PAPER, idle_board, parked, snapshot_of
from tests.controller.planning.rules import faults, handovers, makespan_ms
from tests.controller.planning.test_offline import plan
from tests.controller.planning.test_replanner import propose
from tests.quays import quay
from twin.errors import InputError
from twin.routes import Lift

QUAY = quay(dual_trolley=False)
UNDER_CRANE, BLOCK_END = QUAY.quay_cranes["QC1"], QUAY.blocks["B1"].station(3)


def test_no_single_lane_would_have_served_a_vehicle_sooner():
    stations, used = [*QUAY.quay_cranes.values(), BLOCK_END], set()
    for seed in range(12):
        random, board = Random(seed), idle_board(QUAY, 8)
        for vehicle in board.routes:
            station, idle = random.choice(stations), board.route(vehicle)
            starts_ms = []
            for asked in [*map(station.in_lane, station.lanes), station]:
                board.put(vehicle, idle)
                assert board.reroute(vehicle, Fork(0, 0), [Stop(vehicle, Lift.DROP, asked)])
                [lift] = handovers({vehicle: board.route(vehicle)})
                starts_ms.append(lift.start_ms)
            assert starts_ms[-1] == min(starts_ms[:-1])
            assert lift.station == station.in_lane(lift.station.node)
            used.add(lift.station.node)
        assert faults(QUAY, board.routes) == []
    assert len(used) > len(stations)


def test_lanes_let_a_crane_go_on_while_one_vehicle_leaves_and_the_next_comes():
    def discharge_ms(pickup):
        blocks = [block.station(1) for block in QUAY.blocks.values()]
        jobs = [Job(f"T{n}", pickup, blocks[n % len(blocks)]) for n in range(6)]
        return makespan_ms(plan(jobs, 8, 0.02, QUAY))

    assert discharge_ms(UNDER_CRANE) < discharge_ms(UNDER_CRANE.in_lane(UNDER_CRANE.node)) - 30_000


def closing(way, lanes):
    graph = QUAY.roads.graph
    if way == "obstacles":
        return {"obstacles": frozenset(lanes)}
    links = graph.in_edges(lanes) if way == "in" else graph.out_edges(lanes)
    return {"closed_links": frozenset(links)}


@pytest.mark.parametrize("way", ["in", "out", "obstacles"])
@pytest.mark.parametrize("station", [UNDER_CRANE, BLOCK_END])
def test_a_job_takes_the_last_open_lane_and_is_cut_off_only_with_that(station, way):
    idle = replace(snapshot_of(QUAY, parked(QUAY, 1)), backlog=[Job("T", UNDER_CRANE, BLOCK_END)])
    for open_lane in station.lanes:
        others = [lane for lane in station.lanes if lane != open_lane]
        routes = propose(replace(idle, **closing(way, others)), QUAY).routes
        assert open_lane in [lift.station.node for lift in handovers(routes)]
    proposal = propose(replace(idle, **closing(way, station.lanes)), QUAY)
    assert proposal.unplaced["T"].cause == "no_road"


def test_the_papers_solvers_refuse_lanes_even_for_vehicles_that_are_points():
    home = PAPER.quay_cranes["QC1"]
    terminal = replace(PAPER, quay_cranes={"QC1": replace(home, lanes=(home.node, "3"))})
    with pytest.raises(InputError, match="each handover has one fixed place"):
        solver_named("bga").checked_router(None, terminal, [])
