"""Machines that somebody else plays, known only from the bus."""

import pytest

from adapters.topics import vehicle_topics
from adapters.wire import iso
from simulators import faults
from tests.simulators.bench import PAPER, TIMESCALE, TOPICS, Bench, header

CRANES = list(PAPER.rail_of)


def vehicle_says(bench, node, ahead="", *, vehicle="AGV1", driving=None, at_ms=None, **more):
    state = header(vehicle) | {
        "headerId": next(bench.ids),
        "timestamp": iso(TIMESCALE.utc(bench.now_ms if at_ms is None else at_ms)),
        "orderId": "o",
        "orderUpdateId": 0,
        "lastNodeId": node,
        "lastNodeSequenceId": 0,
        "nodeStates": [{"nodeId": n, "sequenceId": 2, "released": True} for n in ahead.split()],
        "driving": bool(ahead) if driving is None else driving,
        "actionStates": [],
        "operatingMode": "AUTOMATIC",
        "errors": [],
        "safetyState": {"eStop": "NONE", "fieldViolation": False},
    }
    bench.publish(vehicle_topics(vehicle).state, state | more)


@pytest.mark.parametrize("split", [["AGV1"], CRANES, ["YC1"]])
def test_two_halves_on_one_bus_record_what_one_whole_would(split):
    whole, halves = Bench(), Bench(split=split)
    for bench in (whole, halves):
        bench.move_box("T1")
        bench.command("YC1", "move", 60)
        bench.drive_to("2")
        bench.lift("QC1", "pickup", "T2", "2")
        bench.wait(30)
    # Only the side that plays a crane knows the times of its moves.
    sides = [*halves.sides, whole.equipment]
    first, second, both = (side.run().model_dump(exclude={"crane_work"}) for side in sides)
    assert first == second == both
    assert halves.state()["loads"] == [{"loadId": "T2"}]


@pytest.mark.parametrize("split", [["AGV1"], ["AGV2"], ["AGV1", "AGV2"]])
def test_the_referee_sees_a_collision_with_a_vehicle_on_the_bus(split):
    bench = Bench({"AGV1": "6", "AGV2": "5"}, split=split)
    bench.order("6 5")
    bench.wait(4)
    assert bench.rules_broken() == ["shared_node"]


def test_the_referee_sees_a_crane_on_the_bus_come_too_close():
    bench = Bench(split=["YC1"])
    bench.command("YC1", "move", 70)
    bench.wait(25)
    assert bench.rules_broken() == ["crane_gap"]


def test_a_lift_command_may_overtake_the_vehicles_state():
    bench = Bench({"AGV1": "3"}, simulated=CRANES)
    vehicle_says(bench, "3", "2")
    bench.wait(4)
    bench.lift("QC1", "pickup", "T1", "2")
    bench.wait(0.3)
    vehicle_says(bench, "2")
    bench.wait(30.1)
    assert (bench.crane("QC1")["phase"], bench.rules_broken()) == ("done", [])


def test_a_lift_fails_if_the_vehicle_is_not_seen_soon():
    bench = Bench({"AGV1": "3"}, simulated=CRANES)
    bench.lift("QC1", "pickup", "T1", "2")
    bench.wait(1)
    assert (bench.crane("QC1")["phase"], bench.rules_broken()) == ("failed", ["bad_lift"])


def test_a_cranes_answer_may_overtake_its_command():
    bench = Bench({"AGV1": "2"}, simulated=["AGV1"])
    state = {"crane": "QC1", "timestamp": "2027-01-01T00:00:00Z", "command": 1, "position_m": 0}
    bench.publish(TOPICS.crane_state("QC1"), state | {"counter": 1, "phase": "lifting"})
    bench.lift("QC1", "pickup", "T1", "2", id=1)
    bench.wait(30)
    bench.order("2 1")  # the controller has heard that it is done, we have not yet
    bench.wait(0.2)
    bench.publish(TOPICS.crane_state("QC1"), state | {"counter": 2, "phase": "done"})
    bench.wait(5)
    assert (bench.state()["loads"], bench.rules_broken()) == ([{"loadId": "T1"}], [])


def test_a_state_that_came_late_does_not_make_the_next_link_too_short():
    bench = Bench(simulated=CRANES)
    vehicle_says(bench, "6", "5 4")
    bench.wait(4.3)
    vehicle_says(bench, "5", "4")
    bench.wait(3.7)
    vehicle_says(bench, "4")
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, None)]
    assert bench.rules_broken() == []


def test_a_vehicle_that_is_faster_than_jitter_explains_is_a_violation():
    bench = Bench(simulated=CRANES)
    vehicle_says(bench, "6", "5")
    bench.wait(2)
    vehicle_says(bench, "5")
    assert (bench.stops()[-1], bench.rules_broken()) == (("5", 2, None), ["too_fast"])


OFFSETS_MS = [0, 7_000, -7_000, 86_400_000, -86_400_000]
LANE = ["6", "5", "4", "3", "2"]


def passes(bench, place, at_ms):
    vehicle_says(bench, LANE[place], " ".join(LANE[place + 1 :]), at_ms=at_ms, headerId=place)


@pytest.mark.parametrize("offset_ms", OFFSETS_MS)
@pytest.mark.parametrize("bunch", [[1, 2, 3, 4], [1, 1, 3, 2, 0, 3, 4, 1], [4, 3, 2, 1]])
def test_states_that_come_in_a_bunch_are_timed_by_the_vehicles_clock(offset_ms, bunch):
    bench = Bench(simulated=CRANES)
    passes(bench, 0, offset_ms)
    bench.wait(17)
    for place in bunch:
        passes(bench, place, offset_ms + 4000 * place)
    assert bench.rules_broken() == []
    assert [arrive_s for _, arrive_s, _ in bench.stops()] == pytest.approx(
        [0, 4, 8, 12, 16], abs=0.2
    )


def test_a_bunch_is_no_violation_even_if_no_state_has_ever_come_in_time():
    bench = Bench(simulated=CRANES)
    bench.wait(17)
    for place in range(5):
        passes(bench, place, 4000 * place)
    assert ([node for node, _, _ in bench.stops()], bench.rules_broken()) == (LANE, [])


@pytest.mark.parametrize("offset_ms", OFFSETS_MS)
@pytest.mark.parametrize("apart_s", [0, 2, 4])
def test_a_vehicle_is_too_fast_by_its_own_clock_however_its_states_come(offset_ms, apart_s):
    bench = Bench(simulated=CRANES)
    bench.wait(10)
    for place, at_ms in enumerate([0, 4000, 6000, 10_000]):
        passes(bench, place, offset_ms + at_ms)
        bench.wait(apart_s)
    (violation,) = bench.equipment.referee.violations
    assert violation.message == "AGV1 drives from 5 to 4 in 2000 ms, not 4000"


@pytest.mark.parametrize("step_ms", [3_600_000, -3_600_000])
def test_a_clock_that_is_set_on_the_way_changes_nothing(step_ms):
    bench = Bench(simulated=CRANES)
    for place in range(4):
        passes(bench, place, bench.now_ms + step_ms * (place > 1))
        bench.wait(4)
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, 8), ("3", 12, None)]
    assert bench.rules_broken() == []


def test_a_state_from_mid_link_does_not_pass_for_the_lost_one_from_the_node():
    bench = Bench(simulated=CRANES)
    vehicle_says(bench, "6", "5 4")
    bench.wait(7)
    start, end = PAPER.roads.nodes["5"], PAPER.roads.nodes["4"]
    position = {"x": start.x + 0.75 * (end.x - start.x), "y": start.y, "mapId": "paper"}
    vehicle_says(bench, "5", "4", agvPosition=position)
    bench.wait(1)
    vehicle_says(bench, "4")
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, None)]
    assert bench.rules_broken() == []


def test_late_news_does_not_make_one_vehicle_seem_to_run_into_the_one_ahead():
    bench = Bench({"AGV1": "5", "AGV2": "6"}, simulated=CRANES)
    vehicle_says(bench, "5", "4")
    vehicle_says(bench, "6", vehicle="AGV2")
    bench.wait(9)
    vehicle_says(bench, "4", at_ms=4000)
    vehicle_says(bench, "5", vehicle="AGV2", at_ms=8500)
    assert bench.rules_broken() == []


def test_a_lift_whose_news_comes_in_a_bunch_is_timed_by_the_cranes_clock():
    bench = Bench({"AGV1": "2"}, simulated=["AGV1"])

    def crane_says(counter, at_s, command, phase):
        state = {"crane": "QC1", "counter": counter, "command": command, "phase": phase}
        state |= {"timestamp": iso(TIMESCALE.utc(1000 * (at_s - 500))), "position_m": 0}
        bench.publish(TOPICS.crane_state("QC1"), state)

    bench.wait(1)
    crane_says(1, 1, 0, "idle")
    bench.lift("QC1", "pickup", "T1", "2", id=1)
    bench.wait(40)
    crane_says(2, 2, 1, "lifting")
    crane_says(3, 32, 1, "done")
    bench.drive_to("103")
    bench.lift("YC1", "drop", "T1", "103", id=1)
    for counter, phase in enumerate(["lifting", "done"]):
        state = {"crane": "YC1", "counter": counter, "command": 1, "phase": phase}
        state |= {"timestamp": iso(TIMESCALE.utc(bench.now_ms))}
        bench.publish(
            TOPICS.crane_state("YC1"), state | {"position_m": PAPER.stations["103"].position_m}
        )
        bench.wait(30)
    (task,) = bench.equipment.run().tasks
    assert (task.pickup_start_s, task.pickup_end_s) == pytest.approx((2, 32), abs=0.4)


def test_lost_and_overtaken_states_leave_no_hole_in_a_route():
    bench = Bench(simulated=CRANES)
    vehicle_says(bench, "6", "5 4 3", driving=False)
    bench.wait(13)
    vehicle_says(bench, "3")
    vehicle_says(bench, "4", "3", at_ms=9000)
    assert bench.stops() == [("6", 0, 1), ("5", 5, 5), ("4", 9, 9), ("3", 13, None)]


def test_a_departure_known_only_afterwards_is_still_judged():
    bench = Bench({"AGV1": "6", "AGV2": "5"}, simulated=["AGV2"])
    vehicle_says(bench, "6")
    bench.order("5 4", vehicle="AGV2")
    bench.wait(5)
    vehicle_says(bench, "5")
    assert bench.rules_broken() == ["shared_node"]


def test_a_vehicle_carried_in_manual_mode_is_no_violation():
    bench = Bench(split=["AGV1"])
    bench.inject(faults.ManualMode(machine="AGV1", duration_s=5, to_node="40"))
    bench.wait(5)
    assert [move.to_node for move in bench.equipment.run().by_hand] == ["40"]
    assert bench.rules_broken() == []
