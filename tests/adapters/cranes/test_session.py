import pytest

from adapters.cranes.messages import CraneStateRequest, parse_crane_command
from adapters.wire import Malformed
from tests.adapters.rig import TOPICS
from twin.messages.commands import CraneCommand, NextBox, Poll
from twin.messages.reports import CranePhase, CraneReport
from twin.routes import Lift
from twin.time import FOREVER

COMMANDS = TOPICS.crane_command("YC1")
DROP = CraneCommand("YC1", 7, 40.0, 2500, Lift.DROP, "T1", "AGV1", "109")


def test_a_command_is_repeated_until_a_state_names_it(rig):
    rig.send(DROP)
    rig.crane(6, "done")
    rig.wait(1)
    expected = {
        "id": 7,
        "action": "drop",
        "position_m": 40,
        "planned_start": "2026-01-01T12:00:02.500Z",
        "task": "T1",
        "vehicle": "AGV1",
        "node": "109",
    }
    assert rig.take(COMMANDS) == [expected] * 2
    assert rig.crane(7, "lifting", box="T1") == [
        CraneReport("YC1", 7, CranePhase.LIFTING, 20, "T1")
    ]
    assert rig.gateway.next_due_ms == FOREVER


def test_only_the_newest_command_is_repeated_and_none_is_retained(rig):
    rig.send(DROP, CraneCommand("YC1", 8, 0.0, FOREVER))
    assert [message.retain for message in rig.gateway.take()] == [False, False]
    rig.wait(1)
    assert [(each["id"], each["action"]) for each in rig.take(COMMANDS)] == [(8, "move")]


def test_a_crane_that_forgot_a_lift_is_not_told_to_do_it_again(rig):
    rig.crane(7, "done")
    rig.crane(0, "idle")
    rig.send(DROP)
    rig.wait(60)
    assert rig.take(COMMANDS) == []


def test_a_crane_out_of_action_is_asked_seldom_and_at_once_when_it_is_back(rig):
    rig.crane(fault="wind")
    rig.send(DROP)
    rig.wait(12)
    assert len(rig.take(COMMANDS)) == 3
    rig.crane()
    assert len(rig.take(COMMANDS)) == 1


def test_a_poll_asks_for_the_state_and_its_answer_is_passed_on(rig):
    rig.crane()
    assert rig.crane() == []
    rig.send(Poll("YC1"))
    assert [parse_crane_command(each.payload) for each in rig.gateway.take()] == [
        CraneStateRequest()
    ]
    assert rig.crane() != []


def test_late_retained_and_wrongly_signed_states_are_dropped(rig):
    lifting = rig.crane_message(7, "lifting")
    assert rig.hear(lifting._replace(retain=True)) == []
    rig.crane(7, "done")
    assert rig.hear(lifting) == rig.crane(8, "done", crane="YC2") == []
    assert rig.gateway.malformed == 1


def test_a_lift_must_name_its_box_vehicle_and_node():
    with pytest.raises(Malformed, match="a pickup needs task, vehicle and node"):
        parse_crane_command(
            b'{"id":1,"action":"pickup","position_m":0,"planned_start":"2026-01-01T12:00:00Z"}'
        )


def test_twins_queues_and_trucks_are_named_only_where_they_apply(rig):
    queue = (NextBox("T1", Lift.DROP), NextBox("T3", Lift.PICKUP))
    rig.send(
        CraneCommand("YC1", 1, 0.0, 0, Lift.DROP, "T1", "AGV1", "109", twin="T2", queue=queue),
        CraneCommand("YC1", 2, 0.0, 0, Lift.PICKUP, "T4", truck=True),
    )
    twins, truck = rig.take(COMMANDS)
    assert twins["twin"] == "T2" and "truck" not in twins
    assert twins["queue"] == [{"task": "T1", "action": "drop"}, {"task": "T3", "action": "pickup"}]
    assert truck.keys() == {"id", "action", "position_m", "planned_start", "task", "truck"}


@pytest.mark.parametrize("parts", [b"", b',"task":"T1","vehicle":"AGV1"'])
def test_a_trucks_lift_names_a_box_and_no_vehicle(parts):
    order = b'{"id":1,"action":"drop","position_m":0,"planned_start":"2026-01-01T12:00:00Z"'
    with pytest.raises(Malformed, match="a truck's drop has a task, and no vehicle or node"):
        parse_crane_command(order + b',"truck":true' + parts + b"}")
