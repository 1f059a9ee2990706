import json
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.topics import vehicle_topics
from simulators import faults
from simulators.faults import FaultPlan, load_faults
from simulators.messages import fault_message, fault_topic
from tests.needs import REPOSITORY
from tests.simulators.bench import PAPER, Bench
from twin.errors import InputError
from twin.site.body import Body
from twin.site.energy import Charger, Energy

HEAD = 'format = "quaytwin.faults/1"\n'


def driving(fault, after_s=1):
    bench = Bench()
    bench.order("6 5 4")
    bench.wait(after_s)
    bench.inject(fault)
    return bench


def starting(*troubles):
    return Bench(faults=FaultPlan(faults=troubles))


@pytest.mark.parametrize(
    ("fault", "arrivals_s"),
    [
        (faults.SlowVehicle(speed=0.5, duration_s=2), [5, 9]),
        (faults.Stall(duration_s=30), [34, 38]),
        (faults.Stall(at_node="5", duration_s=30), [4, 38]),
        (faults.EmergencyStop(duration_s=10), [14, 18]),
        (faults.EmergencyStop(at_s=6, duration_s=10), [4, 18]),
        (faults.FatalError(at_node="5", duration_s=10), [4, 18]),
        (faults.Silence(machine="AGV1"), [4, 8]),
        (faults.FatalError(), []),
    ],
)
def test_a_fault_costs_its_time(fault, arrivals_s):
    bench = driving(fault)
    bench.wait(100)
    assert [arrive_s for _, arrive_s, _ in bench.stops()[1:]] == arrivals_s
    assert bench.equipment.faults_injected == 1


def test_a_vehicle_reports_its_node_and_then_the_fatal_error_until_it_is_repaired():
    bench = driving(faults.FatalError(at_node="5"))
    bench.wait(3)
    (_, before), (_, after) = bench.said("AGV1/state")[2:4]
    assert (before["lastNodeId"], before["errors"]) == ("5", [])
    assert [error["errorLevel"] for error in after["errors"]] == ["FATAL"]
    bench.inject(faults.Repair())
    assert (bench.errors(), bench.state()["driving"]) == ([], True)


def test_an_emergency_stop_shows_in_the_safety_state():
    assert driving(faults.EmergencyStop()).state()["safetyState"]["eStop"] == "MANUAL"


def test_a_reboot_is_silent_and_forgets_all_but_the_place():
    bench = driving(faults.Reboot(duration_s=25), after_s=5)
    bench.act("stateRequest")
    bench.wait(25)
    assert [ms for ms, _ in bench.said("AGV1/state")][-2:] == [4000, 30_000]
    state = bench.state()
    assert (state["headerId"], state["orderId"], state["nodeStates"]) == (0, "", [])
    assert (state["lastNodeId"], bench.x()) == ("5", 75)
    assert bench.connections() == ["ONLINE", "CONNECTIONBROKEN", "ONLINE"]


def test_in_manual_mode_it_drops_its_order_stays_put_and_takes_no_other():
    bench = driving(faults.ManualMode(duration_s=20))
    bench.order("6 5", id="o2", deviation=20)
    assert (bench.state()["operatingMode"], bench.errors()) == ("MANUAL", ["orderError"])
    bench.wait(60)
    assert (bench.state()["operatingMode"], bench.state()["orderId"]) == ("AUTOMATIC", "")
    assert bench.x() == 95


def test_a_vehicle_is_carried_to_a_node_only_when_that_is_free():
    bench = Bench({"AGV1": "40", "AGV2": "6"})
    bench.inject(faults.ManualMode(machine="AGV1", duration_s=5, to_node="6"))
    bench.wait(10.5)
    bench.order("6 5", vehicle="AGV2")
    bench.wait(10)
    assert (bench.stops(), bench.rules_broken()) == ([("40", 0, 15), ("6", 15, None)], [])


def test_a_removed_vehicle_frees_its_road_and_comes_back_empty_in_its_slot():
    bench = Bench({"AGV1": "6", "AGV2": "7"})
    bench.inject(faults.Loaded(machine="AGV1", box="T1"))
    bench.order("6 5")
    bench.wait(1)
    bench.inject(faults.Removed(machine="AGV1", duration_s=60))
    bench.order("7 6 5 4", vehicle="AGV2")
    bench.wait(60)
    by_hand = [(m.time_s, m.from_node, m.to_node) for m in bench.equipment.run().by_hand]
    assert by_hand == [(1, "6", None), (61, None, "6")]
    assert (bench.state()["loads"], bench.x(), bench.rules_broken()) == ([], 100, [])


@pytest.mark.parametrize(
    ("fields", "connections"),
    [
        ({}, ["ONLINE", "CONNECTIONBROKEN", "ONLINE"]),
        ({"says_online": False}, ["ONLINE", "CONNECTIONBROKEN"]),
        ({"offline": False}, ["ONLINE"]),
    ],
)
def test_a_silent_vehicle_hears_nothing_and_drives_on(fields, connections):
    bench = driving(faults.Silence(machine="AGV1", duration_s=15, **fields))
    bench.order("4 3", update=1, index=2)
    bench.wait(15)
    assert [ms for ms, _ in bench.said("AGV1/state")] == [0, 0, 16_000]
    assert (bench.state()["lastNodeId"], bench.connections()) == ("4", connections)


def test_a_vehicle_that_never_appears_says_nothing_and_still_has_a_route():
    bench = starting(faults.NeverAppears(machine="AGV1"))
    bench.equipment.reconnected(0)
    bench.wait(100)
    assert [m for _, m in bench.heard if "AGV1" in m.topic] == []
    assert bench.stops() == [("6", 0, None)]


def test_a_vehicle_may_start_loaded_and_elsewhere():
    bench = starting(faults.Loaded(box="X"), faults.Misplaced(to_node="40"))
    ((_, state),) = bench.said("AGV1/state")
    assert (state["lastNodeId"], state["loads"]) == ("40", [{"loadId": "X"}])
    assert (bench.stops(), bench.equipment.run().by_hand) == ([("40", 0, None)], [])


def test_a_slow_cancel_keeps_the_vehicle_busy():
    bench = driving(faults.SlowCancel(takes_s=20))
    bench.act("cancelOrder")
    bench.wait(19.999)
    bench.order("5 4", id="o2")
    assert bench.errors() == ["orderUpdateError"]
    bench.wait(0.001)
    assert bench.state()["actionStates"][0]["actionStatus"] == "FINISHED"


def test_a_flood_comes_at_its_rate_and_ends():
    bench = starting(faults.PositionFlood(topic="visualization", at_s=1, duration_s=2))
    bench.wait(5)
    assert len(bench.said("visualization")) == 200


@pytest.mark.parametrize(
    ("fault", "end_ms", "phase", "reported", "loaded"),
    [
        (faults.FailedHandover(), 30_000, "failed", None, None),
        (faults.LongHandover(duration_s=270), 300_000, "done", "T1", "T1"),
        (faults.WrongBox(box="X"), 30_000, "done", "X", "T1"),
        (faults.WrongBox(box="X", misread=False), 30_000, "done", "X", "X"),
        (faults.CraneOutage(machine="QC1", at_s=5, duration_s=60), 90_000, "done", "T1", "T1"),
        (faults.CraneOutage(at_node="2", suspends=False), 30_000, "done", "T1", "T1"),
        (faults.Removed(at_s=5), 30_000, "failed", None, None),
    ],
)
def test_what_can_befall_a_lift(fault, end_ms, phase, reported, loaded):
    bench = Bench({"AGV1": "2"}, faults=FaultPlan(faults=[fault]))
    bench.lift("QC1", "pickup", "T1", "2")
    bench.wait(400)
    ms, end = next(s for s in bench.said("QC1/state") if s[1]["phase"] in ("done", "failed"))
    assert (ms, end["phase"], end.get("box")) == (end_ms, phase, reported)
    assert (bench.equipment.referee.bodies["AGV1"].box, bench.rules_broken()) == (loaded, [])


def test_a_crane_in_an_outage_stands_still_and_takes_no_command():
    bench = starting(faults.CraneOutage(machine="YC1", at_s=5, duration_s=60))
    bench.command("YC1", "move", 40, id=1)
    bench.wait(30)
    bench.command("YC1", "move", 0, id=2)
    state = bench.crane("YC1")
    assert (state["command"], state["position_m"], "fault" in state) == (1, 30, True)
    bench.wait(40)
    state = bench.crane("YC1")
    assert (state["phase"], state["position_m"], "fault" in state) == ("done", 40, False)


def header_ids(**fields):
    bench = starting(faults.BadRadio(machine="AGV1", direction="from_machine", **fields))
    for _ in range(399):
        bench.act("stateRequest")
        bench.wait(0.5)
    bench.wait(5)
    return [state["headerId"] for _, state in bench.said("AGV1/state")], bench


def test_messages_get_lost_repeated_and_reordered():
    assert 290 < len(header_ids(lost=0.2)[0]) < 350
    assert sorted(header_ids(repeated=1)[0]) == sorted(2 * [*range(400)])
    reordered, _ = header_ids(reordered=0.2)
    assert reordered != sorted(reordered) == [*range(400)]


def test_late_messages_keep_their_order():
    ids, bench = header_ids(late=0.2)
    assert ids == [*range(400)]
    assert any(ms % 500 for ms, _ in bench.said("AGV1/state"))


def test_commands_get_lost_too():
    bench = starting(faults.BadRadio(lost=1, direction="to_machine"))
    bench.order("6 5")
    bench.command("YC1", "move", 0)
    bench.wait(10)
    assert (bench.x(), bench.crane("YC1")["command"]) == (100, 0)
    assert bench.equipment.messages_lost == 2


def shift(preset, moves, seed=0):
    """One vehicle under a master that only repeats itself, with the radio left out."""
    plan = load_faults(preset).model_copy(update={"faults": ()})
    bench = Bench(faults=plan, seed=seed, keep=False)
    body = bench.equipment.referee.bodies["AGV1"]
    while (done := bench.equipment.moves_finished) < moves:
        crane, action, node = ("YC1", "drop", "103") if body.box else ("QC1", "pickup", "2")
        if body.toward:
            bench.order(f"{body.node} {body.toward}", id=f"o{next(bench.ids)}", deviation=20)
        elif body.node != node:
            bench.drive_to(node)
        elif not body.hoist:
            bench.lift(crane, action, f"T{done}", node)
        bench.wait(10)
    bench.wait(120)
    return bench


def test_light_is_a_normal_day():
    bench = shift("light", 100)
    bench.drive_to("2")
    bench.wait(60)
    links_s = sorted(there[1] - here[2] for here, there in pairwise(bench.stops()))
    assert 4 <= links_s[0] < 4.01 and 4.43 < links_s[-3] < 4.447
    assert all(34 <= stalled_s < 34.447 for stalled_s in links_s[-2:])
    assert faults.LIGHT.faults == (faults.BadRadio(lost=0.005),)


def test_heavy_has_a_fault_in_five_moves_and_needs_no_operator():
    bench = shift("heavy", 100)
    assert 20 <= bench.equipment.faults_injected <= 25
    assert (bench.rules_broken(), bench.equipment.run().by_hand) == ([], [])
    assert faults.HEAVY.faults == (faults.BadRadio(lost=0.05),)
    lasting = [f for f in faults.HEAVY.rates[0].faults if isinstance(f, faults.Lasting)]
    assert all(10 <= f.duration_s[0] <= f.duration_s[1] <= 120 for f in lasting)


def test_a_seed_gives_the_same_run_again():
    first, again, other = (shift("heavy", 8, seed).equipment.run() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_scenario_file_is_read_however_it_was_saved(tmp_path, encoding):
    text = HEAD + '[[faults]]\nkind = "stall"\nat_node = 83\nduration_s = inf\n'
    (tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    assert load_faults(tmp_path / "s.toml").faults == (faults.Stall(at_node="83"),)


def test_the_scenario_in_the_manual_runs(tmp_path):
    manual = (REPOSITORY / "docs/connecting/simulators.md").read_text()
    (tmp_path / "s.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    bench = Bench(PAPER.fleet(3), faults=load_faults(str(tmp_path / "s.toml")))
    bench.wait(601)
    assert "fault" in bench.crane("YC1")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("speed = 1", "it must begin format"),
        ('format = "quaytwin.faults/2"', 'this version reads "quaytwin.faults/1"'),
        (HEAD + "speed = ", "broken TOML"),
        (HEAD + "speed = 1.5", "line 2: speed.* must be at most 1"),
        (
            HEAD + '[[faults]]\nkind = "stall"\nduration = 3',
            r"line 4: faults\[1\].duration is no known key .did you mean duration_s",
        ),
        (
            HEAD + '[[rates]]\nevery_moves = "9"\nfaults = [{kind = "reboot"}]',
            r"line 3: rates\[1\]",
        ),
        (HEAD + "[[faults]]\nat_s = 3", "line 2: .*kind is missing"),
        (HEAD + '[[faults]]\nkind = "stall"\nduration_s = [9, 3]', "lower end first"),
        (HEAD + '[[faults]]\nkind = "stall"\nat_s = nan', "at_s"),
        (HEAD + '[[faults]]\nkind = "gremlins"', 'unknown kind "gremlins" .known: slow'),
        (HEAD + '[[faults]]\nkind = "stall"\nmachine = "QC1"', "'QC1', which is no vehicle"),
        (HEAD + '[[faults]]\nkind = "stall"\nat_node = 999', "names node '999'"),
        (HEAD + '[[faults]]\nkind = "wrong_box"\nat_node = 5', "no lift is there"),
    ],
)
def test_a_wrong_scenario_gets_a_sentence(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        Bench(faults=load_faults(tmp_path / "s.toml"))


def test_a_misspelt_preset_is_answered_with_the_presets():
    with pytest.raises(InputError, match="none, light, heavy, field or a fault file"):
        load_faults("hevy")


def test_a_fault_can_come_over_the_bus_but_not_a_bad_or_a_retained_one():
    bench = Bench()
    topic, payload, *_ = fault_message("paper", faults.FatalError(machine="AGV1"))
    bench.publish(topic, payload, retain=True)
    for bad in (b"\xff", {"kind": "fatal_error", "machine": "AGV7"}, {"kind": "stall", "x": 1}):
        bench.publish(topic, bad)
    assert (bench.equipment.malformed, bench.errors()) == (4, [])
    bench.publish(topic, payload)
    assert bench.errors() == ["driveFailure"]


def test_a_repair_also_ends_a_stall_that_befell_a_standing_vehicle():
    bench = Bench()
    bench.inject(faults.Stall(machine="AGV1"))
    bench.inject(faults.Repair(machine="AGV1"))
    bench.drive_to("2")
    assert bench.state()["lastNodeId"] == "2"


KINDS = [kind for base in (faults.Fault, faults.Lasting) for kind in base.__subclasses__()]
HEAVY_PAPER = replace(PAPER, body=Body(), energy=Energy((Charger("3"),)))
NODES = st.sampled_from(["2", "3", "4", "6"])


@st.composite
def any_fault(draw):
    kind = draw(st.sampled_from([kind for kind in KINDS if kind is not faults.Lasting]))
    fields = {"machine": draw(st.sampled_from([None, "AGV1", "QC1"]))}
    fields |= {"at_node": draw(st.none() | NODES), "to_node": draw(NODES), "per_s": 2}
    fields |= {"duration_s": draw(st.sampled_from([0, 3, None])), "reordered": 0.5, "charge": 0.5}
    fields |= {"null": ["loads"]}
    if fields["at_node"] and fields["duration_s"] is None:  # it may strike after the repair
        fields["duration_s"] = 20
    return kind(**{name: value for name, value in fields.items() if name in kind.model_fields})


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(any_fault() | st.integers(0, 5), max_size=25), st.booleans(), st.booleans())
def test_any_pile_of_faults_leaves_a_working_vehicle_after_repair(steps, watched, heavy):
    terminal = HEAVY_PAPER if heavy else PAPER
    bench = Bench({"AGV1": "3"}, split=["QC1"] if watched else None, terminal=terminal)
    body = bench.equipment.referee.bodies["AGV1"]
    actions = [
        lambda: bench.order("3 2", id=f"o{next(bench.ids)}", deviation=99),
        lambda: bench.lift("QC1", "pickup", "T1", "2"),
        lambda: bench.act("cancelOrder"),
        lambda: bench.act("startPause"),
        lambda: bench.act("stopPause"),
        lambda: bench.wait(30),
    ]
    for step in steps:
        if isinstance(step, int):
            actions[step]()
        else:
            bench.publish(fault_topic("paper"), step.model_dump_json().encode())
        bench.wait(1)
    bench.wait(10)
    bench.inject(faults.Repair())
    bench.wait(40)
    bench.act("stopPause")
    bench.act("cancelOrder")
    bench.wait(40)
    bench.order(f"{body.node} 40", id="last", deviation=99)
    bench.wait(90)
    assert (bench.state()["lastNodeId"], body.node) == ("40", "40")
    assert all(side.run().routes["AGV1"][-1].node == "40" for side in bench.sides)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["id", "kind"]), inner),
    max_leaves=4,
)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.binary(max_size=40) | JSON.map(lambda value: json.dumps(value).encode()))
def test_rubbish_on_any_topic_is_counted_and_dropped(payload):
    bench = Bench({"AGV1": "6", "AGV2": "7"}, simulated=["AGV1", "QC1"])
    # No machine reads events. They are kept for the run file, and sifted only then.
    [events] = [topic for topic, _ in bench.equipment.subscriptions if "/events/" in topic]
    topics = [topic for topic, _ in bench.equipment.subscriptions if topic != events]
    an_event = events.rpartition("/")[0] + "/task_completed"
    for topic in [*topics, an_event, vehicle_topics("stranger").order]:
        bench.publish(topic, payload)
    assert not bench.equipment.run().events
    assert (bench.equipment.malformed, bench.x()) == (len(topics), 100)
