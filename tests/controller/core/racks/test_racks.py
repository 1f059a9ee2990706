"""A box on a rack, and all that can happen to it. The referee judges every run."""

import pytest

from adapters.vda5050.profile import Profile
from controller.core.racks import access
from quaytwin.simulation.terminal import CrashPoint
from simulators import faults
from tests.rack_terminals import mixed_work, rack_terminal
from tests.virtual_site import Site, task
from twin.messages import controls
from twin.messages.events import EventType
from twin.messages.revisions import Revision

RACK = "B1.1"


class Yard(Site):
    """Each block has one rack."""

    def __init__(self, *tasks, agvs=1, lanes=1, **options):
        super().__init__(agvs, terminal=rack_terminal(lanes), journal=True, **options)
        self.submit(tasks)

    @property
    def on_rack(self):
        return self.equipment.referee.racks[RACK].boxes

    def until_on_rack(self):
        self.run_until(lambda: self.told(EventType.TASK_ON_RACK))

    def until_its_action(self, after_s):
        self.run_until(lambda: self.live.vehicles["AGV1"].cargo.at_rack)
        self.run_for(after_s)

    def until_its_lift(self):
        self.run_until(lambda: self.equipment.referee.racks[RACK].hoist)

    def story(self, id="T1"):
        events = self.journal.events_since(0, 10**6)
        return [event.message.removeprefix(f"Task {id} ") for event in events if event.task == id]

    def why(self, vehicle="AGV1"):
        return self.control(controls.Why(vehicle=vehicle)).message

    def finish(self):
        run = super().finish()
        assert (run.on_racks, self.core.view.racks(), self.alarms()) == ({}, {}, set())
        return run


def box(id="T1", direction="discharge", **more):
    return task(id, bay=2, direction=direction, **more)


def test_an_import_box_is_left_on_the_rack_and_is_done_once_it_is_stacked():
    site = Yard(box())
    orders = site.orders_to("AGV1")
    site.until_on_rack()
    assert (site.on_rack, site.core.view.racks()) == (("T1",), {RACK: "T1"})
    assert (site.core.view.task("T1").rack, site.core.view.load("AGV1")) == (RACK, None)
    site.run_until(lambda: not site.core.view.racks())
    assert site.state("T1") == "dropping"
    (move,) = site.finish().tasks
    assert not any(site.equipment.referee.spreaders.boxes.values())
    assert move.drop_end_s < move.off_rack.start_s
    assert site.story()[-4:] == [
        "is set on rack B1.1 by AGV1",
        "is on rack B1.1",
        "is lifted off rack B1.1 by YC1",
        "is done: QC1 to B1 bay 2",
    ]
    (action,) = [action for _, order in orders for action in order["nodes"][0]["actions"]]
    assert action["actionType"] == "drop"
    assert {"key": "stationType", "value": "rack"} in action["actionParameters"]


def test_an_export_box_is_on_the_rack_before_its_vehicle_comes():
    site = Yard(box(direction="load"))
    site.until_on_rack()
    assert site.node_of("AGV1") != RACK
    (move,) = site.finish().tasks
    assert move.onto_rack.end_s < move.pickup_start_s
    assert (move.yard_crane, move.quay_crane) == ("YC1", "QC1")


def test_twins_share_a_rack():
    site = Yard(
        *(box(f"T{n}", way, size=20) for n, way in enumerate(["load"] * 2 + ["discharge"] * 2))
    )
    site.until_on_rack()
    assert site.on_rack == ("T0", "T1")
    assert len(site.finish().tasks) == 4


def test_the_core_keeps_a_full_rack_from_the_next_box_and_says_why():
    site = Yard(box(), box("T2"), agvs=2)
    site.until_on_rack()
    site.control(controls.Withdraw(machine="YC1"))
    site.run_for(500)
    assert site.on_rack == ("T1",)
    assert ("long_wait", "tasks") in site.alarms()
    assert "YC1 is out of service" in site.why(site.live.tasks.open["T2"].vehicle)
    assert not site.live.racks.hold(RACK, site.live.tasks.open["T2"])
    site.control(controls.Restore(machine="YC1"))
    assert len(site.finish().tasks) == 2


def test_no_crane_lifts_while_a_vehicle_is_under_the_rack(monkeypatch):
    def with_a_vehicle_that_stays(is_checked):
        site = Yard(box())
        site.until_its_action(19.9)
        site.run_until(lambda: site.on_rack)
        site.inject(faults.Stall(machine="AGV1", duration_s=300))
        if not is_checked:
            monkeypatch.setattr(access, "crane_wait", lambda *_: None)
            site.live.serve_all()
        site.run_for(290)
        return site

    site = with_a_vehicle_that_stays(True)
    assert site.on_rack == ("T1",)
    site.finish()
    assert with_a_vehicle_that_stays(False).equipment.referee.violations[0].rule == "under_a_lift"


@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize("point", CrashPoint)
def test_a_kill_at_any_step_loses_no_box(direction, point):
    site = Yard(box(direction=direction), box("T2", direction), agvs=2)
    site.run_until(site.core.view.racks)
    for _ in range(25):
        site.run_for(8)
        site.crash(point, down_s=1)
        if not site.core.open_tasks:
            break
    assert len(site.finish().tasks) == 2


@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize("after_s", [3, 17])
@pytest.mark.parametrize("fault", [faults.FailedAction, faults.Reboot])
def test_after_a_broken_action_all_is_held_until_an_operator_has_looked(direction, after_s, fault):
    site = Yard(box(direction=direction))
    site.until_its_action(after_s)
    site.inject(fault(machine="AGV1", duration_s=5))
    site.run_for(200)
    site.crash(down_s=1)
    site.run_for(200)
    assert site.alarms() >= {("load_in_doubt", "AGV1")}
    assert (site.node_of("AGV1"), site.core.view.racks()) == (RACK, {RACK: "T1"})
    assert "identify" in site.why()
    carried = site.equipment.referee.bodies["AGV1"].box
    assert (carried is None) == ((after_s > 10) == (direction == "discharge"))
    assert site.control(controls.Identify(vehicle="AGV1", task=carried)).ok
    assert len(site.finish().tasks) == 1


def test_an_error_that_halts_the_action_is_named_and_a_reset_ends_it():
    site = Yard(box(), profiles={"AGV1": Profile(version="3.0.0")})
    site.until_its_action(3)
    error = {"error_type": "NO_LIFT", "level": "CRITICAL", "until_new_order": True}
    site.inject(faults.VehicleError(machine="AGV1", **error))
    site.run_for(100)
    assert "NO_LIFT" in site.why()
    site.control(controls.Reset(vehicle="AGV1"))
    site.run_for(10)
    assert site.control(controls.Identify(vehicle="AGV1", task="T1")).ok
    assert len(site.finish().tasks) == 1


def test_an_action_that_the_load_sensor_denies_frees_nothing():
    site = Yard(box())
    site.until_its_action(1)
    assert not site.control(controls.Identify(vehicle="AGV1")).ok
    site.inject(faults.LoadSensor(machine="AGV1", reads="loaded", duration_s=100))
    site.run_for(120)
    assert ("load_in_doubt", "AGV1") in site.alarms()
    assert site.on_rack == ("T1",)
    site.control(controls.Identify(vehicle="AGV1"))
    site.finish()


def test_a_vehicle_with_a_stray_box_is_kept_out_of_a_full_rack(monkeypatch):
    monkeypatch.setattr("controller.core.traffic.tracking.LOAD_SETTLES_MS", 10**9)
    site = Yard(box(direction="load"))
    site.until_its_lift()
    site.inject(faults.Loaded(machine="AGV1", box="stray"))
    site.run_for(200)
    assert site.node_of("AGV1") == f"{RACK}.in"
    assert site.equipment.referee.violations == []


def test_a_vehicle_that_dies_in_its_drop_is_removed_only_with_word_of_the_box():
    site = Yard(box(), box("T2"), agvs=2)
    site.run_until(lambda: any(v.cargo.at_rack for v in site.live.vehicles.values()))
    name = site.live.tasks.open["T1"].vehicle
    site.inject(faults.Removed(machine=name))
    site.run_for(90)
    assert "may be on" in site.control(controls.Remove(vehicle=name)).message
    assert site.control(controls.Remove(vehicle=name, box="elsewhere")).ok
    assert [move.id for move in site.finish().tasks] == ["T2"]


@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_a_failed_lift_is_tried_again(direction):
    site = Yard(box(direction=direction))
    site.inject(faults.FailedHandover(machine="YC1"))
    assert len(site.finish().tasks) == 1
    assert site.told(EventType.HANDOVER_FAILED)


@pytest.mark.parametrize(("direction", "seen"), [("discharge", "T1"), ("load", None)])
def test_a_lift_that_the_crane_forgets_holds_the_rack_until_it_is_identified(direction, seen):
    site = Yard(box(direction=direction))
    site.until_its_lift()
    site.inject(faults.CraneReboot(machine="YC1", forgets_command=True, duration_s=5))
    site.run_for(200)
    site.crash(down_s=1)
    site.run_for(200)
    assert ("load_in_doubt", RACK) in site.alarms()
    assert site.core.view.racks() == {RACK: "T1"}
    assert not site.control(controls.Identify(vehicle=RACK, task="T9")).ok
    assert site.control(controls.Identify(vehicle=RACK, task=seen)).ok
    assert len(site.finish().tasks) == 1


@pytest.mark.parametrize("when", [Yard.until_its_lift, Yard.until_on_rack])
@pytest.mark.parametrize(
    "cancel",
    [
        lambda site: site.control(controls.Cancel(task="T1")),
        lambda site: site.control(controls.CancelShip(ship="A")),
        lambda site: site.revise(
            [box("T2", "load", ship="A", block="B2")], Revision("r", replace=True)
        ),
    ],
)
def test_a_cancelled_export_box_goes_from_the_rack_back_to_its_bay(when, cancel):
    site = Yard(box(direction="load", ship="A"))
    when(site)
    cancel(site)
    assert "T1" not in [move.id for move in site.finish().tasks]
    assert site.story()[-1] == "is cancelled: its box was set down in B1 bay 2"


def test_a_box_on_a_rack_keeps_its_bay():
    site = Yard(box())
    site.until_on_rack()
    assert not site.control(controls.Redirect(task="T1", block="B2", bay=1)).ok
    site = Yard(box(direction="load"))
    site.until_on_rack()
    assert not site.control(controls.Cancel(task="T1", block="B2", bay=1)).ok
    assert not site.control(controls.Skip(task="T1")).ok


@pytest.mark.parametrize(
    ("stop", "go"),
    [
        (controls.HoldShip(ship="A"), controls.ReleaseShip(ship="A")),
        (controls.Withdraw(machine="QC1"), controls.Restore(machine="QC1")),
    ],
)
def test_an_export_box_that_cannot_leave_makes_room_for_imports(stop, go):
    site = Yard(box(direction="load", ship="A"), agvs=2)
    site.until_its_lift()
    site.control(stop)
    site.submit([box("T2", quay_crane="QC2")])
    site.run_until(lambda: site.state("T2") == "completed")
    assert site.state("T1") == "queued"
    site.control(go)
    assert len(site.finish().tasks) == 2


def test_a_box_that_is_now_out_of_turn_makes_room_for_the_one_before_it():
    first, second = (box(id, "load", ship="A") for id in ("T1", "T2"))
    site = Yard(first, second, agvs=2)
    site.until_its_lift()
    site.revise([second, first], Revision("r", replace=True))
    moves = sorted(site.finish().tasks, key=lambda move: move.drop_start_s)
    assert [move.id for move in moves] == ["T2", "T1"]
    assert "is taken from its rack: its box is back in B1 bay 2" in site.story()


def test_mixed_work_keeps_to_its_plan():
    site = Yard(*mixed_work(24), agvs=4, lanes=2)
    assert len(site.finish().tasks) == 24
    assert not site.told(EventType.TASK_UNASSIGNED)
