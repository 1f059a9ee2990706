"""Pauses, charges and questions, with a vehicle that lists each action that it gets."""

import json

import pytest

from tests.adapters.rig import AGV1, LANE, Rig, action
from tests.adapters.vda5050.schemas import VERSIONS, unknown_fields
from tests.adapters.vda5050.test_versions import Speaker
from twin.messages.commands import CancelOrder, InitPosition, Poll, SetCharging, SetPaused


class Lister(Rig):
    """It gives no `actionType`. `says_paused`: "always", "if true" or "never"."""

    def __init__(self, says_paused="always"):
        super().__init__()
        self.says_paused, self.fails = says_paused, set()
        self.boot()

    def boot(self):
        self.paused = self.charging = False
        self.listed, self.heard, self.headers = [], [], iter(range(10**6))
        self.wait(1)
        self.report()

    def report(self, *place, **more):
        if self.says_paused == "always" or (self.says_paused == "if true" and self.paused):
            more["paused"] = self.paused
        battery = {"batteryCharge": 90, "charging": self.charging}
        reports = self.state(*place, actionStates=self.listed, batteryState=battery, **more)
        self.last = reports[0] if reports else self.last

    def in_the_air(self):
        return [message["actions"][0] for message in self.take(AGV1.instant_actions)]

    def obey(self, actions=None):
        for each in self.in_the_air() if actions is None else actions:
            type = each["actionType"]
            self.heard.append(type)
            if type not in self.fails:
                self.paused = {"startPause": True, "stopPause": False}.get(type, self.paused)
                switched = {"startCharging": True, "stopCharging": False}
                self.charging = switched.get(type, self.charging)
            status = "FAILED" if type in self.fails else "FINISHED"
            self.listed.append({"actionId": each["actionId"], "actionStatus": status})
            self.report()

    def run(self, seconds, each_second=lambda: None):
        for _ in range(seconds):
            each_second()
            while actions := self.in_the_air():
                self.obey(actions)
            self.wait(1)
            if self.now_ms % 30_000 == 0:
                self.report()


@pytest.fixture(params=["always", "if true", "never"])
def car(request):
    return Lister(request.param)


def test_a_pause_is_confirmed_and_ended_whether_or_not_it_says_paused(car):
    car.send(SetPaused("AGV1", True))
    car.run(60)
    assert car.last.paused
    car.send(SetPaused("AGV1", False))
    car.run(60)
    assert (car.last.paused, car.heard) == (False, ["startPause", "stopPause"])


@pytest.mark.parametrize("is_a_copy", [False, True])
@pytest.mark.parametrize(("command", "field"), [(SetPaused, "paused"), (SetCharging, "charging")])
def test_our_own_start_is_undone_however_late_it_lands(car, command, field, is_a_copy):
    car.send(command("AGV1", True))
    late = car.in_the_air()
    car.obey(late * is_a_copy)
    car.send(command("AGV1", False))
    car.run(3600)
    car.obey(late)
    assert getattr(car, field)
    car.run(2)
    assert not getattr(car, field)


@pytest.mark.parametrize("says_paused", ["always", "if true"])
def test_a_hand_on_the_button_is_never_undone(says_paused):
    car = Lister(says_paused)
    car.send(SetPaused("AGV1", True))
    late = car.in_the_air()
    car.send(SetPaused("AGV1", False))
    car.run(3)
    car.paused = True
    car.report()
    car.obey(late)
    car.send(SetPaused("AGV1", False))  # as after each reconnection
    car.run(60)
    assert car.paused and car.last.paused


def test_a_resume_that_follows_its_pause_closely_is_sent_once(car):
    car.send(SetPaused("AGV1", True), SetPaused("AGV1", False))
    car.run(60)
    assert car.heard == ["startPause", "stopPause"]


def test_a_lost_pause_is_repeated_under_its_id(rig):
    rig.state(paused=False)
    rig.send(SetPaused("AGV1", True))
    rig.wait(1)
    rig.state(paused=True)
    rig.wait(60)
    first, second = rig.actions("actionId")
    assert first == second


def test_a_removed_vehicle_is_stopped_again_after_a_reboot_and_with_any_order(car):
    car.send(CancelOrder("AGV1"), SetPaused("AGV1", True))
    car.run(600)
    car.boot()
    car.run(2)
    assert (car.paused, car.heard) == (True, ["startPause"])
    car.report("former", 0, horizon=2)
    assert car.actions() == ["cancelOrder"]


def test_a_pause_that_it_claims_but_drives_through_is_sent_every_second():
    car = Lister("never")
    car.send(SetPaused("AGV1", True))
    car.run(2)
    for _ in range(20):
        car.report("A", to=2)
        (sent,) = car.in_the_air()
        car.listed.append({"actionId": sent["actionId"], "actionStatus": "FINISHED"})
        car.report("A", to=2)
        assert not car.last.paused
        car.wait(1)


def test_a_refused_action_is_tried_less_and_less_and_is_named():
    car = Lister()
    car.fails = {"startCharging"}
    car.send(SetCharging("AGV1", True))
    car.run(600)
    assert (len(car.heard), car.last.remark) == (15, "its startCharging has failed")


def test_a_charger_that_keeps_cutting_out_is_tried_less_and_less():
    car = Lister()
    car.send(SetCharging("AGV1", True))

    def cut_out():
        car.charging = False
        car.report()

    car.run(600, cut_out)
    assert len(car.heard) == 15


def test_a_charge_whose_start_stays_running_is_stopped_all_the_same(rig):
    rig.state()
    rig.send(SetCharging("AGV1", True))
    (id,) = rig.actions("actionId")
    battery = {"batteryCharge": 90, "charging": True}
    assert rig.state(actionStates=[action(None, "RUNNING", id)], batteryState=battery)[0].idle
    rig.send(SetCharging("AGV1", False))
    assert rig.actions() == ["stopCharging"]


def test_a_vehicle_with_nothing_new_to_say_is_soon_left_to_its_heartbeat():
    car = Lister()
    car.run(300, lambda: car.now_ms % 5000 or car.send(Poll("AGV1")))
    asked = len(car.heard)
    car.run(1500, lambda: car.send(Poll("AGV1")))
    assert len(car.heard) == asked < 25
    car.wait(32)
    car.send(Poll("AGV1"))
    assert car.actions() == ["stateRequest"]


def test_a_3_0_0_cancel_names_its_order_and_is_sent_in_an_intervention_too():
    rig = Speaker("3.0.0")
    rig.state("A", to=2, operatingMode="INTERVENED")
    rig.send(SetPaused("AGV1", True), CancelOrder("AGV1"))
    (message,) = rig.said("instantActions")
    assert message["actions"][0]["actionParameters"] == [{"key": "orderId", "value": "A"}]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_position_is_given_once_and_in_the_words_of_the_version(version):
    rig = Speaker(version)
    rig.state()
    rig.send(InitPosition("AGV1", LANE[1], 1.5))
    rig.wait(60)
    (message,) = rig.said("instantActions")
    assert not unknown_fields(message, version, "instantActions"), json.dumps(message)
    (sent,) = message["actions"]
    assert sent["actionType"] == ("initializePosition" if version == "3.0.0" else "initPosition")
    assert {each["key"]: each["value"] for each in sent["actionParameters"]} == {
        "x": 20, "y": -60, "theta": 1.5, "mapId": "paper", "lastNodeId": LANE[1],
    }  # fmt: skip
