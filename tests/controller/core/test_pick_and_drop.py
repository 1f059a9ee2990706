"""Vehicles that have to be told of each lift."""

import json
from dataclasses import replace

import pytest

from adapters.vda5050.fleet_files import read_fleet
from adapters.vda5050.profile import STRICT
from controller.core.supervision import waits
from quaytwin.simulation.terminal import CrashPoint
from simulators import faults
from tests.adapters.rig import LANE, TERMINAL, drive
from tests.adapters.vda5050.schemas import VERSIONS, unknown_fields
from tests.adapters.vda5050.test_versions import Speaker
from tests.simulators.bench import Bench, order
from tests.virtual_site import Site, task
from twin.messages.commands import Drive
from twin.messages.controls import Cancel, Identify
from twin.messages.reports import ActionPhase
from twin.routes import Lift

PICKER = replace(STRICT, pick_and_drop=True)


class Quay(Site):
    """Its vehicles take the versions in turn. Every lift is checked as it is commanded."""

    def __init__(self, agvs=1, *mishaps, **options):
        self.profiles = {
            f"AGV{i + 1}": replace(PICKER, version=VERSIONS[i % 3]) for i in range(agvs)
        }
        super().__init__(agvs, *mishaps, profiles=self.profiles, journal=True, **options)
        self.orders = self.overhear("+/+/+/+/order")
        self.states = self.overhear("+/+/+/+/state")
        self.instant = self.overhear("+/+/+/+/instantActions")
        self.lifts = {}
        self.tap(self._check_lift, "quaytwin/v1/+/cranes/+/command")

    def _check_lift(self, message, _):
        command = json.loads(message.payload)
        key = message.topic, command.get("id")
        if command.get("vehicle") and command["action"] != "move" and key not in self.lifts:
            self.lifts[key] = command["action"]
            said = self.statuses(command["vehicle"])
            assert [*said][-1].endswith(command["action"][:4])
            assert "RUNNING" in [*said.values()][-1]

    def statuses(self, vehicle="AGV1"):
        """Those that each of its actions has had."""
        found = {}
        for _, state in self.states:
            for action in state["actionStates"] if state["serialNumber"] == vehicle else ():
                if action["actionType"] in ("pick", "drop"):
                    found.setdefault(action["actionId"], []).append(action["actionStatus"])
        return dict(sorted(found.items(), key=lambda each: int(each[0][:-5].split("-")[1])))

    def outcomes(self):
        return [f"{id[-4:]} {statuses[-1]}" for id, statuses in self.statuses().items()]

    def run_until_told(self):
        """The first `pick` is on its way, and the crane has not been told."""
        self.submit([task("T1")])
        self.run_until(lambda: any(sent["nodes"][0]["actions"] for _, sent in self.orders))
        assert not self.lifts

    def deafen_at_the_crane(self, direction):
        """The first `pick`, or the answer to it, is lost for five seconds more."""
        self.submit([task("T1")])
        self.run_until(lambda: self.live.vehicles["AGV1"].base[-1] == "2")
        self.crash()  # so that it is heard to arrive before the radio fails
        self.run_for(20)
        self.restart()
        self.run_until(lambda: self.live.vehicles["AGV1"].route[0].handovers)
        self.inject(faults.BadRadio(machine="AGV1", lost=1, direction=direction, duration_s=10))
        self.run_for(5)
        assert self.orders[-1][1]["nodes"][0]["actions"]

    def finish(self):
        run = super().finish()
        self.run_for(5)
        with_action = {o["orderId"] for _, o in self.orders if o["nodes"][0]["actions"]}
        assert not [o for _, o in self.orders if o["orderId"] in with_action and o["orderUpdateId"]]
        return run


def test_by_default_no_order_has_an_action():
    site = Site(1)
    orders = site.orders_to("AGV1")
    site.discharge(1)
    site.finish()
    assert {len(node["actions"]) for _, sent in orders for node in sent["nodes"]} == {0}


def test_a_fleet_file_turns_them_on(tmp_path):
    path = tmp_path / "fleet.toml"
    path.write_text(
        'format = "quaytwin.fleet/1"\n[[vehicles]]\nserial = "AGV1"\nprofile = "strict"\n'
        'pick_and_drop = true\nstation_type = "rack"\nload_type = "ISO 40"\n'
    )
    rig = Speaker("2.1.0", read_fleet(path, TERMINAL).profiles["AGV1"])
    rig.state(past_m=0.4)
    rig.send(Drive("AGV1", "A", 0, LANE[:1], (), lift=Lift.PICKUP))
    rig.wait(1)
    first, repeat = rig.said("order")
    assert (first["nodes"], first["edges"]) == (repeat["nodes"], [])
    assert first["nodes"][0]["nodePosition"]["allowedDeviationXY"] == pytest.approx(0.9, abs=0.011)
    parameters = [{"key": "stationType", "value": "rack"}, {"key": "loadType", "value": "ISO 40"}]
    assert first["nodes"][0]["actions"] == [
        {"actionType": "pick", "actionId": "A.pick", "blockingType": "HARD"}
        | {"actionParameters": parameters}
    ]


@pytest.mark.parametrize("status", ["WAITING", "INITIALIZING", "PAUSED", "RETRIABLE"])
def test_an_action_that_is_held_up_is_not_running_and_its_order_is_never_extended(status):
    rig = Speaker("3.0.0", PICKER)
    action = {"actionId": "A.drop", "actionStatus": status}
    (report,) = rig.state("A", changes={"actionStates": [action]})
    rig.send(drive(0, 2))
    assert (report.action, rig.said("order")) == ((Lift.DROP, ActionPhase.WAITING), [])


@pytest.mark.slow
def test_a_discharge_has_one_action_for_each_lift_and_every_message_passes_its_schema():
    site = Quay(3)
    site.discharge(6)
    site.finish()
    ends = [said[-1] for vehicle in site.profiles for said in site.statuses(vehicle).values()]
    assert (ends, len(site.lifts)) == (12 * ["FINISHED"], 12)
    assert all(map(site.statuses, site.profiles))
    assert not site.told("alarm_raised")
    assert not [state for _, state in site.states if state["errors"]]
    for kind, heard in (("order", site.orders), ("state", site.states)):
        for _, message in heard:
            assert not unknown_fields(message, message["version"], kind)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_discharge_ends_in_spite_of_heavy_faults_a_bad_radio_and_crashes(seed):
    heavy = faults.PRESETS["heavy"]
    radio = faults.BadRadio(lost=0.1, reordered=0.1, repeated=0.1)
    site = Quay(6, plan=heavy.model_copy(update={"faults": (*heavy.faults, radio)}), seed=seed)
    site.discharge(24, seed)
    for point in CrashPoint:
        site.run_for(110)
        site.crash(point, down_s=5)
    assert len(site.finish().tasks) == 24
    assert site.equipment.faults_injected


@pytest.mark.parametrize("point", CrashPoint)
@pytest.mark.parametrize("after_s", [0, 10, 29.9])
def test_a_restart_at_any_step_leaves_one_finished_pick(point, after_s):
    site = Quay()
    site.run_until_told()
    site.run_for(after_s)
    site.crash(point, down_s=3)
    site.finish()
    assert [each for each in site.outcomes() if each != "pick FAILED"] == [
        "pick FINISHED",
        "drop FINISHED",
    ]
    assert not site.alarms()


@pytest.mark.parametrize("direction", ["to_machine", "from_machine"])
def test_the_crane_waits_for_the_action_and_a_task_cancelled_meanwhile_takes_it_back(direction):
    site = Quay()
    site.deafen_at_the_crane(direction)
    assert site.control(Cancel(task="T1")).ok
    site.run_for(300)
    assert (site.lifts, site.outcomes(), site.alarms()) == ({}, ["pick FAILED"], set())
    assert site.node_of("AGV1") in TERMINAL.slots


def test_a_crane_that_tries_again_needs_no_second_action():
    site = Quay(1, faults.FailedHandover(machine="QC1"))
    site.submit([task("T1")])
    site.finish()
    assert (site.outcomes(), len(site.lifts)) == (["pick FINISHED", "drop FINISHED"], 3)


def test_the_action_is_cancelled_when_the_crane_gives_up():
    site = Quay()
    site.run_until_told()
    site.run_for(5)
    site.inject(faults.CraneOutage(machine="QC1", suspends=False, duration_s=100))
    site.equipment.cranes["QC1"].spoil_lift(faults.FailedHandover())
    site.finish()
    assert site.outcomes() == ["pick FAILED", "pick FINISHED", "drop FINISHED"]
    assert "load_in_doubt" not in {event.alarm for event in site.told("alarm_raised")}


def test_a_reboot_under_the_crane_does_not_repeat_the_action():
    site = Quay()
    site.run_until_told()
    site.run_for(5)
    site.inject(faults.Reboot(machine="AGV1", duration_s=5))
    site.finish()
    assert (site.outcomes(), len(site.lifts)) == (["pick RUNNING", "drop FINISHED"], 2)


def test_a_vehicle_is_released_nothing_until_it_says_that_its_action_has_ended():
    site = Quay()
    site.run_until_told()
    site.run_for(25)
    site.inject(faults.BadRadio(machine="AGV1", lost=1, duration_s=15))
    site.run_for(14)
    assert (site.state("T1"), site.live.vehicles["AGV1"].base) == ("on_board", ("2",))
    why = waits.sentence(waits.chain(site.live, "AGV1"))
    assert why == "AGV1 has yet to end its pick at node 2"
    site.run_for(2.5)
    assert site.live.vehicles["AGV1"].has_road_ahead


@pytest.mark.parametrize(("fails_after_s", "load"), [(None, None), (10, "T1")])
@pytest.mark.slow
def test_a_failed_action_needs_an_operator_and_the_box_is_where_the_crane_says(fails_after_s, load):
    site = Quay(1, *([] if fails_after_s else [faults.FailedAction()]))
    site.run_until_told()
    if fails_after_s:
        site.run_for(fails_after_s)
        site.inject(faults.FailedAction())
    site.run_for(300)
    vehicle = site.live.vehicles["AGV1"]
    assert (vehicle.cargo.load, vehicle.cargo.doubt) == (load, "AGV1 has failed its pick")
    assert ("load_in_doubt", "AGV1") in site.alarms()
    assert site.outcomes() == ["pick FAILED"]
    site.inject(faults.Repair())
    assert site.control(Identify(vehicle="AGV1", task=load)).ok
    assert len(site.finish().tasks) == 1


def test_no_box_is_put_on_a_vehicle_that_has_finished_its_pick_without_the_crane():
    site = Quay()
    site.deafen_at_the_crane("from_machine")
    site.inject(faults.Loaded(machine="AGV1", box="X"))
    site.run_for(300)
    assert (site.lifts, site.outcomes()) == ({}, ["pick FINISHED"])
    assert "no crane has moved the box" in site.live.vehicles["AGV1"].cargo.doubt


def test_a_vehicle_that_refuses_the_action_gets_no_box_and_raises_an_alarm():
    site = Quay()
    site.equipment.vehicles["AGV1"]._orders._acts_at = ()
    site.run_until_told()
    site.run_for(60)
    assert (site.lifts, site.alarms()) == ({}, {("order_refused", "AGV1")})
    site.equipment.vehicles["AGV1"]._orders._acts_at = site.terminal.roads.nodes
    site.finish()
    assert not site.alarms()


@pytest.mark.parametrize(
    ("type", "base", "parameters", "statuses", "errors"),
    [
        ("pick", "6", ["stationType", "loadType"], ["RUNNING"], []),
        ("drop", "6", [], ["FAILED"], []),
        ("pick", "6", ["stationType"], [], ["orderError"]),
        ("pick", "6 5", ["stationType", "loadType"], [], ["orderError"]),
    ],
)
def test_an_empty_simulated_vehicle_runs_only_a_whole_pick_where_it_stands(
    type, base, parameters, statuses, errors
):
    bench, content = Bench(profiles={"AGV1": PICKER}), order("AGV1", base)
    content["nodes"][-1]["actions"] = [
        {"actionType": type, "actionId": "a", "blockingType": "HARD"}
        | {"actionParameters": [{"key": key, "value": "x"} for key in parameters]}
    ]
    bench.publish(PICKER.topics("AGV1").order, content)
    assert [action["actionStatus"] for action in bench.state()["actionStates"]] == statuses
    assert bench.errors() == errors
