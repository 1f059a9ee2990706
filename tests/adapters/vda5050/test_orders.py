import pytest

from tests.adapters.rig import AGV1, LANE, Rig, action, drive
from twin.messages.commands import CancelOrder, Dismiss, Poll, SetPaused
from twin.time import FOREVER


@pytest.fixture
def driving(rig):
    """AGV1 has acknowledged order A: released to place 2, with two nodes of horizon."""
    rig.state("A", 0, at=0, to=2, horizon=2)
    rig.send(drive(0, 2, horizon=2))
    assert rig.orders() == []
    return rig


def rejection(**references):
    pairs = [{"referenceKey": key, "referenceValue": value} for key, value in references.items()]
    return {
        "errorType": "orderError",
        "errorLevel": "WARNING",
        "errorDescription": "no\x1b",
        "errorReferences": pairs,
    }


def test_nothing_but_a_stop_is_sent_before_a_first_state(rig):
    rig.send(drive(0, 2), SetPaused("AGV1", True))
    rig.wait(60)
    assert (set(rig.actions()), rig.orders()) == ({"startPause"}, [])
    rig.state()
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:3])]


def test_an_order_is_repeated_until_a_state_shows_it(rig):
    rig.state()
    rig.send(drive(0, 2))
    rig.wait(2.5)
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:3])] * 3
    rig.state("A", 0, to=2)
    assert rig.gateway.next_due_ms == FOREVER


def test_a_fast_clock_does_not_repeat_faster_than_computers_answer():
    rig = Rig(speed=100)
    rig.state()
    rig.send(drive(0, 2))
    assert rig.gateway.next_due_ms == 200 * 100


def test_an_update_starts_at_the_last_released_node_not_at_the_end_of_the_horizon(driving):
    driving.send(drive(0, 4, horizon=1))
    assert driving.orders() == [("A", 1, 4, LANE[2:5], LANE[5:6])]


def test_only_one_update_is_in_flight_and_its_content_never_changes(driving):
    driving.send(drive(0, 3), drive(0, 4), drive(0, 5))
    driving.wait(1)
    assert driving.orders() == [("A", 1, 4, LANE[2:4], ())] * 2
    driving.state("A", 1, at=1, to=3)
    assert driving.orders() == [("A", 2, 6, LANE[3:6], ())]


def test_passed_nodes_and_a_longer_horizon_are_no_reason_for_an_update(driving):
    driving.state("A", 0, at=1, to=2, horizon=2)
    driving.send(drive(1, 2, horizon=6))
    assert driving.orders() == []


def test_a_horizon_that_no_longer_holds_is_replaced(driving):
    driving.send(drive(0, 2, horizon=0))
    assert driving.orders() == [("A", 1, 4, LANE[2:3], ())]


def test_after_our_restart_the_order_goes_on_from_what_the_vehicle_reports(rig):
    rig.send(drive(3, 8))
    rig.state("A", 41, at=4, to=6, horizon=2)
    assert rig.orders() == [("A", 42, 12, LANE[6:9], ())]


def test_an_update_of_our_former_self_that_lands_first_is_built_upon(driving):
    driving.send(drive(0, 5))
    driving.orders()
    driving.state("A", 1, at=0, to=3)
    assert driving.orders() == [("A", 2, 6, LANE[3:6], ())]


def test_a_vehicle_that_holds_more_than_we_know_of_gets_no_update(rig):
    rig.send(drive(0, 2))
    rig.state("A", 3, at=0, to=5)
    assert rig.orders() == []


def test_the_middle_of_an_order_is_not_sent_to_a_vehicle_that_does_not_know_it(rig):
    rig.send(drive(3, 5))
    rig.state(at=3)
    assert rig.orders() == []


def test_a_new_order_waits_until_the_vehicle_is_idle(rig):
    rig.state("old", 0, at=0, to=1)
    rig.send(drive(0, 2))
    assert rig.gateway.take() == []
    rig.state("old", 0, actionStates=[action("pick", "RUNNING")])
    assert rig.gateway.take() == []
    rig.state("old", 0, actionStates=[action("pick", "FINISHED")])
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:3])]


def test_the_horizon_of_a_former_order_is_cancelled_to_make_way(rig):
    rig.state("old", 0, horizon=2)
    rig.send(drive(0, 2))
    assert (rig.actions(), rig.orders()) == (["cancelOrder"], [])


def test_a_new_order_that_leads_nowhere_needs_no_message(rig):
    rig.state()
    rig.send(drive(0, 0))
    assert rig.gateway.take() == []
    rig.send(drive(0, 1))
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:2])]


@pytest.mark.parametrize(("past_m", "deviation_m"), [(0.1, None), (7, 7.5), (20, 20.5), (90, 20.5)])
def test_the_first_node_covers_a_vehicle_in_mid_link_but_not_one_far_away(rig, past_m, deviation_m):
    rig.state(past_m=past_m)
    rig.send(drive(0, 2))
    (order,) = rig.take(AGV1.order)
    deviations = [node["nodePosition"].get("allowedDeviationXY") for node in order["nodes"]]
    assert deviations == [deviation_m, None, None]


@pytest.mark.parametrize("order_after", ["", "A"], ids=["forgotten", "dropped"])
def test_an_order_that_the_vehicle_gave_up_is_never_sent_again(driving, order_after):
    driving.send(drive(0, 3))
    driving.orders()
    driving.state(order_after, past_m=5)
    driving.send(drive(0, 4))
    driving.wait(60)
    assert driving.orders() == []
    driving.send(drive(0, 1, order="B"))
    assert driving.orders() == [("B", 0, 0, LANE[:1], LANE[1:2])]


@pytest.mark.parametrize("mode", ["MANUAL", "SERVICE", "TEACHIN"])
def test_nothing_is_sent_in_a_manual_mode(driving, mode):
    (report,) = driving.state("A", 0, to=2, horizon=2, operatingMode=mode)
    assert not report.automatic
    driving.send(drive(0, 4), SetPaused("AGV1", True), Poll("AGV1"), CancelOrder("AGV1"))
    driving.wait(60)
    assert driving.gateway.take() == []


def test_an_update_waits_for_the_end_of_an_emergency_stop(driving):
    stopped = {"eStop": "REMOTE", "fieldViolation": False}
    (report,) = driving.state("A", 0, to=2, horizon=2, safetyState=stopped)
    assert report.fault == "emergency stop (REMOTE)"
    driving.send(drive(0, 3))
    assert driving.orders() == []
    driving.state("A", 0, to=2, horizon=2)
    assert driving.orders() == [("A", 1, 4, LANE[2:4], ())]


def test_a_dismissed_vehicle_gets_no_more_repeats(driving):
    driving.send(drive(0, 3), Dismiss("AGV1"))
    driving.wait(60)
    assert len(driving.orders()) == 1


def test_only_the_rejection_of_the_update_in_flight_is_a_refusal(driving):
    driving.send(drive(0, 3))
    driving.wait(0.5)
    others = [rejection(orderId="old"), rejection(orderId="A", orderUpdateId="0")]
    assert driving.state("A", 0, to=2, horizon=2, errors=others)[0].refusal is None
    ours = [rejection(orderId="A", orderUpdateId="1")]
    assert driving.state("A", 0, to=2, horizon=2, errors=ours)[0].refusal == "orderError: no\\x1b"
    driving.wait(10)
    assert len(driving.orders()) == 3
    assert driving.state("A", 1, to=3, errors=ours)[0].refusal is None


def test_a_lost_cancel_is_repeated_under_its_id(driving):
    driving.send(CancelOrder("AGV1"))
    driving.wait(1)
    first, second = driving.actions("actionId")
    assert first == second


def test_a_slow_cancel_is_not_repeated_and_no_order_comes_before_its_end(driving):
    driving.send(CancelOrder("AGV1"))
    (id,) = driving.actions("actionId")
    (report,) = driving.state("A", 0, actionStates=[action("cancelOrder", "RUNNING", id)])
    assert not report.idle
    driving.wait(10)
    driving.send(drive(0, 2, order="B"))
    driving.wait(10)
    assert driving.gateway.take() == []
    driving.state("A", 0, actionStates=[action("cancelOrder", "FINISHED", id)])
    assert driving.orders() == [("B", 0, 0, LANE[:1], LANE[1:3])]


def test_a_failed_cancel_is_tried_again_under_a_new_id(driving):
    driving.send(CancelOrder("AGV1"))
    (id,) = driving.actions("actionId")
    driving.state("A", 0, to=2, actionStates=[action("cancelOrder", "FAILED", id)])
    driving.wait(1)
    (again,) = driving.actions("actionId")
    assert again != id


def test_nothing_waits_for_the_cancel_of_an_order_that_the_vehicle_forgot(driving):
    driving.send(CancelOrder("AGV1"))
    driving.state()
    driving.wait(60)
    assert driving.actions() == ["cancelOrder"]


def test_an_order_that_lands_after_its_cancel_is_cancelled_too(rig):
    rig.state()
    rig.send(drive(0, 2), CancelOrder("AGV1"))
    assert rig.actions() == []
    rig.state("A", 0, to=2)
    assert rig.actions() == ["cancelOrder"]


def test_a_start_releases_no_road_until_a_state_shows_it(rig):
    rig.state()
    rig.send(drive(0, 2, horizon=1))
    rig.state("A", 0, horizon=3)
    assert rig.orders() == [("A", 0, 0, LANE[:1], LANE[1:4]), ("A", 1, 0, LANE[:3], LANE[3:4])]


def test_a_vehicle_may_take_a_start_and_still_give_the_old_orders_sequence_id(rig):
    rig.send(drive(0, 2))
    rig.state("A", 0, horizon=2, lastNodeSequenceId=40)
    assert rig.orders() == [("A", 1, 0, LANE[:3], ())]


def test_a_late_copy_of_a_former_start_gets_no_road_and_is_cancelled(rig):
    rig.state("A", 7)
    rig.wait(3600)
    rig.send(drive(0, 2, order="B"))
    rig.orders()
    rig.state("former", 0, horizon=3)
    assert (rig.orders(), rig.actions()) == ([], ["cancelOrder"])


def test_a_late_cancel_that_takes_only_the_horizon_ends_the_order_all_the_same(driving):
    driving.state("A", 0, at=2, horizon=2)
    driving.wait(3600)
    late = {"actionId": "1-1.cancelOrder", "actionStatus": "FINISHED"}
    (report,) = driving.state("A", 0, at=2, actionStates=[late])
    driving.send(drive(2, 4))
    assert (report.refusal, driving.orders()) == ("it has dropped the order", [])


def test_a_cancel_is_known_by_its_id_alone(driving):
    driving.send(CancelOrder("AGV1"))
    (id,) = driving.actions("actionId")
    (report,) = driving.state("A", 0, actionStates=[{"actionId": id, "actionStatus": "RUNNING"}])
    driving.wait(60)
    assert (report.idle, driving.actions()) == (False, [])


def test_an_action_of_its_own_holds_no_order_back_and_is_cancelled_once_if_it_refuses(rig):
    own = [action("logReport", "RUNNING")]
    rig.state(actionStates=own)
    rig.send(drive(0, 2))
    assert (len(rig.orders()), rig.actions()) == (1, [])
    for _ in range(60):
        rig.wait(5)
        rig.state(actionStates=own, errors=[rejection(orderId="A")])
    assert rig.actions() == ["cancelOrder"]


def test_an_order_that_leads_nowhere_is_sent_to_shorten_a_long_state(rig):
    rig.state(actionStates=[action("stateRequest", "FINISHED", str(id)) for id in range(17)])
    rig.send(drive(0, 0))
    assert rig.orders() == [("A", 0, 0, LANE[:1], ())]
