from itertools import count

import pytest

from adapters.vda5050.messages import speed_information
from tests.adapters.rig import AGV1, LANE, action, drive
from twin.messages.bus import Message
from twin.messages.commands import Poll
from twin.messages.reports import VehicleOffline, VehicleReport


def test_a_state_becomes_a_report(rig):
    information = [speed_information(20).model_dump(by_alias=True, exclude_none=True)]
    reports = rig.state("A", 2, at=1, to=3, horizon=2, loads=[{}], information=information)
    assert reports == [
        VehicleReport(
            "AGV1",
            "A",
            LANE[1],
            1,
            LANE[2:4],
            False,
            True,
            (20, -60),
            loaded=True,
            charge=0.8,
            speed=20,
        )
    ]


def test_a_vehicle_that_has_just_taken_an_order_is_on_its_first_node(rig):
    nodes = [{"nodeId": LANE[5 + i], "sequenceId": 2 * i, "released": True} for i in range(3)]
    (report,) = rig.state("B", 0, at=5, nodeStates=nodes)
    assert (report.node, report.index, report.ahead) == (LANE[5], 0, LANE[6:8])


def test_the_base_before_an_update_counts_though_the_vehicle_lists_it_no_more(rig):
    rig.state("A", 0, at=0, to=3)
    nodes = [{"nodeId": LANE[i], "sequenceId": 2 * i, "released": True} for i in (3, 4)]
    for at in (0, 1):
        (report,) = rig.state("A", 1, at=at, nodeStates=nodes)
        assert report.ahead == LANE[at + 1 : 5]


def test_a_fatal_error_is_a_fault_and_a_warning_is_not(rig):
    error = {"errorType": "motor", "errorDescription": "too hot", "errorLevel": "WARNING"}
    assert rig.state(errors=[error])[0].fault is None
    assert rig.state(errors=[error | {"errorLevel": "FATAL"}])[0].fault == "motor: too hot"


def test_answering_a_poll_does_not_make_a_vehicle_busy(rig):
    assert rig.state(actionStates=[action("stateRequest", "RUNNING")])[0].idle


def test_late_repeated_and_retained_states_are_dropped(rig):
    early, late = rig.state_message(at=0), rig.state_message(at=1)
    assert rig.hear(late._replace(retain=True)) == []
    assert len(rig.hear(late)) == 1
    rig.wait(1)
    assert rig.hear(early) == rig.hear(late) == []


def test_a_rebooted_vehicle_counts_from_zero_and_its_former_self_is_not_heard(rig):
    rig.state("A", 0, at=1, to=2)
    straggler = rig.state_message("A", 0, at=2)
    rig.wait(5)
    assert rig.state(at=2, headerId=0)[0].order == ""
    assert rig.hear(straggler) == []


def test_a_clock_that_was_set_back_is_believed_in_the_end(rig):
    rig.state()
    heard = []
    for _ in range(6):
        rig.wait(10)
        heard.append(bool(rig.state(age_s=86_400)))
    assert heard == [False, False, False, True, True, True]


def test_a_burst_of_stragglers_is_not_taken_for_a_clock_set_back(rig):
    stragglers = [rig.state_message(at=place) for place in range(5)]
    rig.state(at=5)
    for straggler in stragglers:
        rig.wait(2)
        assert rig.hear(straggler) == []


@pytest.mark.parametrize("were_heard", [True, False], ids=["copies", "overtaken"])
@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("kind", ["state_message", "crane_message"])
def test_a_long_run_of_late_states_is_never_believed(rig, kind, reboots, were_heard):
    write, late = getattr(rig, kind), []
    rig.hear(write())
    for _ in range(300):
        rig.wait(1)
        late.append(write())
        if were_heard:
            rig.hear(late[-1])
    if reboots:
        rig.headers = count()
    for _ in range(400):
        rig.wait(20)
        assert rig.hear(write())
    for message in late:
        rig.wait(1)
        assert rig.hear(message) == []


def test_late_states_among_fresh_ones_are_no_namesake(rig):
    said = []
    for step in range(200):
        rig.wait(2)
        said.append(rig.state_message())
        assert isinstance(rig.hear(said[-1])[0], VehicleReport)
        assert step < 100 or rig.hear(said[step - 100]) == []


def test_a_state_from_before_the_clock_was_set_back_is_late_too(rig):
    rig.state(at=0)
    rig.wait(1)
    late = rig.state_message(at=0)
    for _ in range(5):
        rig.wait(10)
        heard = rig.state(at=0, age_s=3600)
    assert heard and rig.hear(late) == []


def test_an_answer_to_our_newest_question_is_fresh_whatever_its_clock_says(rig):
    rig.state()
    rig.wait(1)
    rig.send(Poll("AGV1"))
    (id,) = rig.actions("actionId")
    answer = [{"actionId": id, "actionStatus": "FINISHED"}]
    assert rig.state(headerId=0, age_s=60, actionStates=answer)


def test_a_crane_that_repeats_its_past_after_a_boot_is_heard_in_the_end(rig):
    rig.crane(counter=5000)
    rig.headers, heard = count(), []
    for _ in range(70):
        rig.wait(10)
        heard.append(bool(rig.crane(age_s=5000)))
    assert heard == [False] * 60 + [True] * 10


def test_a_flood_of_states_is_passed_on_four_times_a_second(rig):
    reports = []
    for step in range(1000):
        reports += rig.state("A", 0, to=2, past_m=step / 100)
        assert rig.hear(Message(AGV1.visualization, b"{}")) == []
        rig.wait(0.01)
    assert len(reports) == 40
    assert not any("visualization" in topic for topic, _ in rig.gateway.subscriptions)


def test_news_and_the_answer_to_a_poll_are_never_held_back(rig):
    rig.state()
    assert rig.state() == []
    assert rig.state(at=1) != []
    rig.send(Poll("AGV1"))
    assert rig.actions() == ["stateRequest"]
    assert rig.state(at=1) != []


@pytest.mark.parametrize("forged", [{"serialNumber": "AGV2"}, {"manufacturer": "acme"}])
def test_a_state_must_be_signed_as_its_topic_says(rig, forged):
    assert rig.state(**forged) == []
    assert rig.gateway.malformed == 1


def test_a_header_may_spell_the_manufacturer_with_a_space_that_its_topic_lacks(rig):
    assert rig.state(manufacturer="Quay Twin")


def test_a_retained_online_with_an_old_header_makes_us_ask_for_the_state(rig):
    assert rig.connection("ONLINE", age_s=86_400, retain=True) == []
    assert rig.actions() == ["stateRequest"]


@pytest.mark.parametrize(("farewell", "age_s"), [("OFFLINE", 0), ("CONNECTIONBROKEN", 600)])
def test_an_order_for_an_offline_vehicle_goes_out_when_a_state_shows_it_back(rig, farewell, age_s):
    rig.state()
    assert rig.connection(farewell, age_s) == [VehicleOffline("AGV1")]
    rig.send(drive(0, 2))
    rig.wait(11)
    assert (rig.orders(), rig.actions()) == ([], ["stateRequest"] * 3)
    assert len(rig.state()) == 1
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:3])]


def test_a_late_will_does_not_outlive_the_next_state(rig):
    rig.state()
    rig.connection("CONNECTIONBROKEN", age_s=600)
    assert rig.actions() == ["stateRequest"]
    assert isinstance(rig.state()[0], VehicleReport)


def test_a_farewell_that_is_known_to_be_older_than_the_state_is_ignored(rig):
    rig.state()
    assert rig.connection("CONNECTIONBROKEN", age_s=600, retain=True) == []
    assert rig.connection("OFFLINE", age_s=5) == []


def test_a_will_left_while_we_were_away_counts(rig):
    rig.state()
    rig.gateway.reconnected(rig.now_ms)
    assert rig.connection("CONNECTIONBROKEN", 600, retain=True) == [VehicleOffline("AGV1")]
