from dataclasses import replace

import pytest

from controller.planning.planner import Planner
from controller.planning.problem import CraneOutlook, Fork, Stop
from tests.controller.planning.makers import PAPER, idle_board, job, parked, stops_of, u_shape
from tests.controller.planning.rules import faults, handovers
from twin.routes import Lift, Visit
from twin.site.energy import Charger, Energy
from twin.time import FOREVER

START = Fork(0, 0)
WEEKS_MS = 40 * 7 * 24 * 3600 * 1000


def board_of(routes, released=None, now_ms=0, **trouble):
    return Planner(PAPER, list(routes)).board(now_ms, routes, released or {}, {}, **trouble)


def test_a_vehicle_waits_in_its_slot_and_leaves_just_in_time():
    board = idle_board(PAPER, 1)
    board.reroute("AGV1", START, stops_of(job("T", ready_ms=500_000)))
    slot, *road, _ = board.route("AGV1")
    assert slot.depart_ms == 500_000 - PAPER.roads.shortest_ms(slot.node)["2"]
    assert all(v.depart_ms - v.arrive_ms == 30_000 * len(v.handovers) for v in road)


def test_a_wait_for_traffic_moves_back_from_the_way_into_the_aisle():
    terminal = u_shape(blocks=2)
    ahead = (Visit("Y1.0", 0, 200_000), Visit("B1.1.wait", 205_000, FOREVER))
    routes = {"AGV1": ahead, "AGV2": (Visit("A2.3", 0, FOREVER),)}
    board = Planner(terminal, list(routes)).board(0, routes, {}, {})
    assert board.reroute("AGV2", START, [Stop("T", Lift.PICKUP, terminal.stations["B2.1.lift"])])
    *road, _ = board.route("AGV2")
    assert [v.node for v in road if v.depart_ms > v.arrive_ms and not v.handovers] == ["A2.3"]


def test_the_plan_is_the_same_many_weeks_later():
    early, late = idle_board(PAPER, 3), board_of(parked(PAPER, 3), now_ms=WEEKS_MS)
    for vehicle in early.routes:
        early.reroute(vehicle, START, stops_of(job(vehicle)))
        late.reroute(vehicle, Fork(0, WEEKS_MS), stops_of(job(vehicle)))
    assert [h.start_ms + WEEKS_MS for h in handovers(early.routes)] == [
        h.start_ms for h in handovers(late.routes)
    ]


def test_a_lift_fits_into_a_gap_before_one_that_is_booked():
    board = idle_board(PAPER, 2)
    board.reroute("AGV1", START, stops_of(job("late", ready_ms=900_000)))
    board.reroute("AGV2", START, stops_of(job("soon")))
    assert [h.task for h in handovers(board.routes)] == ["soon", "soon", "late", "late"]


def test_put_takes_a_route_back_with_its_holds_and_lifts():
    board = idle_board(PAPER, 2)
    idle = dict(board.routes)
    board.reroute("AGV2", START, stops_of(job("T")))
    alone = board.route("AGV2")
    board.put("AGV2", idle["AGV2"])
    board.reroute("AGV1", START, stops_of(job("first", ready_ms=alone[0].depart_ms)))
    board.put("AGV1", idle["AGV1"])
    board.reroute("AGV2", START, stops_of(job("T")))
    assert board.route("AGV2") == alone


def test_a_released_node_is_held_long_before_its_vehicle_is_due():
    slow = (Visit("1", 0, 600_000), Visit("17", 604_000, 604_000), Visit("P4", 608_000, FOREVER))
    stop = [Stop("T", Lift.DROP, PAPER.blocks["B1"].station(1))]
    starts = []
    for released in (1, 2):
        routes = {"slow": slow, "AGV": (Visit("18", 0, FOREVER),)}
        board = board_of(routes, {"slow": released}, closed_links=[("18", "2")])
        assert board.reroute("AGV", START, stop)
        starts.append(handovers(board.routes)[0].start_ms)
    assert starts[0] < 60_000 < 608_000 < starts[1]


def test_handovers_on_the_fork_stay_and_those_after_it_go():
    board = idle_board(PAPER, 1)
    board.reroute("AGV1", START, stops_of(job("T")))
    pickup, _ = handovers(board.routes)
    index = next(i for i, visit in enumerate(board.route("AGV1")) if visit.handovers)
    assert board.reroute("AGV1", Fork(index, 0), [Stop("T", Lift.DROP, pickup.station)])
    kept, again = board.route("AGV1")[index].handovers
    assert handovers(board.routes) == [pickup, again]
    assert (kept, again.start_ms) == (pickup, pickup.end_ms)


def test_nothing_changes_when_the_way_out_is_blocked():
    board = idle_board(PAPER, 1, obstacles=["84"])
    before = board.route("AGV1")
    assert not board.reroute("AGV1", START, stops_of(job("T")))
    assert board.route("AGV1") == before
    assert board.reroute("AGV1", START, stops_of(job("T", block="B3")))


def test_a_vehicle_can_leave_an_obstacle_that_it_stands_on():
    board = board_of({"AGV": (Visit("P1", 0, FOREVER),)}, obstacles=["P1"])
    assert board.reroute("AGV", START, [])
    assert board.route("AGV")[-1].node in set(PAPER.slots) - {"P1"}


def test_routes_that_clash_while_a_plan_is_repaired_can_be_mended_one_by_one():
    board = idle_board(PAPER, 3)
    for vehicle in ("AGV1", "AGV2"):
        board.reroute(vehicle, START, stops_of(job(vehicle, "QC3", "B2")))
    crossing = board.route("AGV1")[10].node
    board.put("AGV3", (Visit(crossing, 0, FOREVER),))
    assert faults(PAPER, board.routes)
    for vehicle in ("AGV1", "AGV2"):
        assert board.reroute(vehicle, START, stops_of(job(vehicle, "QC3", "B2")))
    assert faults(PAPER, board.routes) == []


def test_an_unavailable_crane_is_never_chosen_and_bars_its_part_of_the_rail():
    broken = {"YC2": CraneOutlook(60.0, 0, available=False)}
    board = idle_board(PAPER, 1, cranes=broken)
    assert not board.reroute("AGV1", START, stops_of(job("T", bay=11)))
    assert board.reroute("AGV1", START, stops_of(job("T", bay=8)))
    assert handovers(board.routes)[1].crane == "YC1"


def test_a_crane_starts_from_its_outlook():
    busy = {"YC1": CraneOutlook(-20.0, 900_000), "YC2": CraneOutlook(120.0, 990_000)}
    board = idle_board(PAPER, 1, cranes=busy)
    board.reroute("AGV1", START, stops_of(job("T", bay=1)))
    assert handovers(board.routes)[1].start_ms == 910_000


def test_with_every_slot_taken_a_vehicle_returns_to_its_own():
    board = idle_board(PAPER, 50)
    assert board.reroute("AGV50", START, stops_of(job("T")))
    assert board.route("AGV50")[-1].node == PAPER.slots[-1]
    assert len(PAPER.slots) == 50


def test_trucks_and_vehicles_share_the_cranes():
    station = PAPER.blocks["B1"].station(11)
    board = idle_board(PAPER, 1)
    trucks = [board.book(Stop(f"truck {n}", Lift.DROP, station, 100_000)) for n in range(3)]
    assert [truck.start_ms for truck in trucks] == [100_000, 130_000, 160_000]
    for loaded in (board, idle_board(PAPER, 1, lifts=trucks)):
        loaded.reroute("AGV1", START, stops_of(job("T")))
        assert handovers(loaded.routes)[1].start_ms == 190_000


def test_a_truck_gets_no_lift_from_broken_cranes():
    broken = {crane: CraneOutlook(0.0, 0, available=False) for crane in ("YC1", "YC2")}
    stop = Stop("truck", Lift.DROP, PAPER.blocks["B1"].station(1))
    assert idle_board(PAPER, 1, cranes=broken).book(stop) is None


def test_a_charger_is_entered_only_to_park_there_and_by_one_vehicle():
    charger = "P13"
    slots = tuple(slot for slot in PAPER.slots if slot != charger)
    terminal = replace(PAPER, slots=slots, energy=Energy((Charger(charger),)))
    board = idle_board(terminal, 2)
    board.reroute("AGV1", START, stops_of(job("T", block="B2")))
    assert charger not in [visit.node for visit in board.route("AGV1")]
    assert board.reroute("AGV1", START, [], park_at=charger)
    assert not board.reroute("AGV2", START, [], park_at=charger)
    assert board.reroute("AGV1", Fork(len(board.route("AGV1")) - 1, 900_000), [])
    assert board.reroute("AGV2", START, [], park_at=charger)
    assert board.route("AGV2")[-1].node == charger
    assert faults(terminal, board.routes) == []


def test_a_fork_that_is_not_on_the_route_is_refused():
    with pytest.raises(IndexError, match="no visit 1"):
        idle_board(PAPER, 1).reroute("AGV1", Fork(1, 0), [])
