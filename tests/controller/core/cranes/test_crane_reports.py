import pytest

from simulators import faults
from tests.virtual_site import Site, task
from twin.messages.controls import Identify, Restore, Why, Withdraw


@pytest.mark.parametrize("offset_m", [-40, 40])
def test_a_crane_that_reports_another_place_holds_both_and_lifts_nothing(offset_m):
    site = Site(2)
    site.run_for(5)
    site.inject(faults.WrongCranePosition(machine="YC1", offset_m=offset_m, duration_s=400))
    site.submit([task("1", bay=1), task("2", bay=20)])
    site.run_for(380)
    low_m, high_m = site.live.cranes["YC1"].track_m
    assert high_m - low_m >= abs(offset_m)
    assert "YC1" not in {event.crane for event in site.told("handover_started")}
    assert "YC1" in {event.subject for event in site.told("alarm_raised")}
    assert " m" in site.control(Why(vehicle="YC1")).message
    site.finish()


@pytest.mark.parametrize("excuse", ["fault", "restart"])
def test_no_neighbour_is_sent_to_where_a_crane_with_a_wrong_position_stands(excuse):
    site = Site(1, journal=True)
    site.submit([task("1", bay=9)])
    site.finish()
    crane = site.live.cranes[site.told("handover_started")[-1].crane]
    end_m = crane.rail.min_m if crane.id == crane.rail.cranes[0] else crane.rail.max_m
    if excuse == "fault":
        site.inject(faults.CraneOutage(machine=crane.id, duration_s=300))
        site.run_for(1)
    else:
        site.crash()
    wrong = {"offset_m": end_m - crane.position_m, "duration_s": 300}
    site.inject(faults.WrongCranePosition(machine=crane.id, **wrong))
    if excuse == "restart":
        site.restart()
    site.run_for(15)
    site.control(Withdraw(machine=crane.id))
    site.submit([task("2", bay=9)])
    assert len(site.finish().tasks) == 2


def test_restoring_a_crane_accepts_the_place_that_it_reports():
    site = Site(1)
    site.run_for(5)
    crane = site.live.cranes["YC1"]
    site.inject(faults.WrongCranePosition(machine="YC1", offset_m=10))
    site.run_until(lambda: crane.is_resting)
    site.control(Restore(machine="YC1"))
    assert crane.track_m == (crane.report.position_m,) * 2


@pytest.mark.parametrize(
    ("name", "is_withdrawn", "answer"),
    [("QC1", False, "off its rail"), ("YC1", True, "restore it once more")],
)
def test_restoring_accepts_no_place_off_the_rail_or_in_passing(name, is_withdrawn, answer):
    site = Site(1)
    site.run_for(5)
    site.inject(faults.WrongCranePosition(machine=name, offset_m=10, duration_s=200))
    site.run_until(lambda: site.live.cranes[name].is_resting)
    if is_withdrawn:
        site.control(Withdraw(machine=name))
    assert answer in site.control(Restore(machine=name)).message
    assert site.live.cranes[name].doubted_m
    site.submit([task("1", bay=1)])
    site.finish()


def test_a_crane_that_forgets_its_lift_leaves_the_load_in_doubt_and_frees_the_vehicle():
    site = Site(1)
    site.submit([task("1")])
    site.run_until_state("1", "picking_up")
    site.run_for(5)
    site.inject(faults.CraneReboot(machine="QC1", duration_s=10))
    site.run_for(200)
    assert site.alarms() == {("load_in_doubt", "AGV1")}
    assert site.node_of("AGV1") in site.terminal.slots
    assert site.control(Identify(vehicle="AGV1")).ok
    assert len(site.finish().tasks) == 1
