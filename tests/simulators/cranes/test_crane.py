import pytest

from adapters.cranes.messages import CraneState
from simulators.equipment import Start
from tests.simulators.bench import TOPICS, Bench


def progress(bench, crane):
    state = CraneState.parse(bench.latest[TOPICS.crane_state(crane)].payload)
    return state.command, state.phase, state.position_m, state.box


def test_a_move_is_done_on_exact_arrival():
    bench = Bench()
    assert progress(bench, "YC1") == (0, "idle", 20, None)
    bench.command("YC1", "move", 50, id=7)
    bench.wait(14.999)
    assert progress(bench, "YC1") == (7, "moving", 40, None)  # its heartbeat, at 10 s
    bench.wait(0.001)
    assert progress(bench, "YC1") == (7, "done", 50, None)


def test_a_newer_move_turns_it_round_and_an_older_one_is_only_answered():
    bench = Bench()
    bench.command("YC1", "move", 50, id=7)
    bench.wait(5)
    bench.command("YC1", "move", 20, id=8)
    counter = bench.crane("YC1")["counter"]
    bench.command("YC1", "move", 0, id=8)
    bench.publish(TOPICS.crane_command("YC1"), {"id": 0, "action": "report"})
    assert bench.crane("YC1")["counter"] == counter + 2
    bench.wait(5)
    assert progress(bench, "YC1") == (8, "done", 20, None)


def test_a_lift_starts_on_receipt_is_final_and_changes_the_vehicles_load():
    bench = Bench({"AGV1": "2"})
    bench.lift("QC1", "pickup", "T1", "2", id=1)
    bench.wait(29.999)
    bench.command("QC1", "move", id=2)
    assert (progress(bench, "QC1"), bench.state()["loads"]) == ((1, "lifting", 0, "T1"), [])
    bench.wait(0.001)
    assert progress(bench, "QC1") == (1, "done", 0, "T1")
    assert bench.state()["loads"] == [{"loadId": "T1"}]


@pytest.mark.parametrize(
    ("crane", "action", "box", "node", "vehicle", "why"),
    [
        ("YC2", "drop", "T1", "103", "AGV1", "it stands at 80.0 m, not at 20.0 m"),
        ("YC3", "drop", "T1", "103", "AGV1", "it does not serve that node"),
        ("YC2", "drop", "T1", "121", "AGV1", "AGV1 does not stand there"),
        ("YC1", "drop", "T1", "103", "AGV9", "AGV9 does not stand there"),
        ("YC1", "drop", "T2", "103", "AGV1", "AGV1 carries box T1"),
        ("YC1", "pickup", "T2", "103", "AGV1", "AGV1 carries box T1"),
        ("QC1", "drop", "T1", "2", "AGV2", "AGV2 carries nothing"),
        ("QC1", "pickup", "T1", "2", "AGV2", "that box has been moved already"),
    ],
)
def test_an_impossible_lift_fails_and_is_a_violation(crane, action, box, node, vehicle, why):
    bench = Bench({"AGV1": "103", "AGV2": "2"}, start=Start(loads={"AGV1": "T1"}))
    bench.lift(crane, action, box, node, vehicle=vehicle)
    assert bench.crane(crane)["phase"] == "failed"
    (violation,) = bench.equipment.referee.violations
    assert violation.message.endswith(why)
    assert bench.state()["loads"] == [{"loadId": "T1"}]


def test_equipment_can_start_in_the_middle_of_a_shift():
    start = Start(900_000, {"AGV1": "97"}, {"AGV1": "T1"}, {"YC1": 0.0}, {"YC1": 41})
    bench = Bench({"AGV1": "P1"}, start=start)
    assert progress(bench, "YC1") == (41, "done", 0, None)
    bench.lift("YC1", "drop", "T1", "97", id=41)
    bench.wait(5)
    bench.lift("YC1", "drop", "T1", "97", id=42)
    bench.wait(30)
    run = bench.equipment.run()
    assert [(m.id, m.pickup_node, m.drop_start_s) for m in run.tasks] == [("T1", None, 5)]
    assert (bench.stops(), run.violations) == ([("97", 0, None)], [])
