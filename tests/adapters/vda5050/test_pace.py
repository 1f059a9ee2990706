"""A vehicle whose pace does not fit --speed. Here no simulated one says what its clock is."""

import pytest

from adapters.vda5050 import reading
from adapters.vda5050.stopwatch import Stopwatch
from quaytwin.terminals import load_terminal
from simulators import faults
from tests.adapters.rig import LANE, Rig, drive
from tests.processes import REPOSITORY
from tests.virtual_site import Site
from twin.messages.events import AlarmKind

ALARM = (AlarmKind.SPEED_MISMATCH, "AGV1")


@pytest.fixture(autouse=True)
def as_real_vehicles(monkeypatch):
    monkeypatch.setattr(reading, "stated_speed", lambda _: None)


def paces(links_s, speed=1.0):
    """What is reported after each link of 4 s, if it takes so long by the wall clock."""
    rig, told = Rig(speed), []
    rig.state()
    rig.send(drive(0, len(LANE) - 1))
    rig.state("A", to=len(LANE) - 1)
    for at, wall_s in enumerate(links_s, start=1):
        rig.wait(wall_s * speed)
        told.append(rig.state("A", at=at, to=len(LANE) - 1)[0].pace)
    return told


def test_five_links_too_fast_are_reported_and_three_good_ones_end_that():
    assert paces([0.4] * 5 + [4] * 3) == [None] * 4 + [pytest.approx(10, 0.01)] * 3 + [None]


def test_a_vehicle_in_real_time_does_not_fit_a_faster_clock():
    assert paces([4] * 6, speed=20)[3:] == [None, *[pytest.approx(0.05)] * 2]
    assert paces([0.2] * 6, speed=20) == [None] * 6


def test_one_long_stop_in_a_short_crawl_is_no_wrong_pace():
    assert paces([8, 8, 600, 8, 8, 8, 8]) == [None] * 7


def test_a_vehicle_that_stays_slow_raises_the_alarm_until_it_keeps_pace_again():
    site = Site(agvs=1)
    site.inject(faults.SlowVehicle(machine="AGV1", speed=0.2))
    site.discharge(2)
    site.run_until(lambda: ALARM in site.live.outbox.alarms)
    assert (
        site.live.outbox.alarms[ALARM].message == "AGV1 drives 5.0 times too slowly for --speed 1"
    )
    site.inject(faults.Repair(machine="AGV1"))
    site.run_until(lambda: ALARM not in site.live.outbox.alarms)
    site.finish()


@pytest.mark.parametrize(
    ("terminal", "preset"),
    [("paper", "light"), ("paper", "heavy"), (REPOSITORY / "examples/u-shape.toml", "heavy")],
    ids=["light", "heavy", "inertia"],
)
def test_faults_and_inertia_raise_no_alarm_about_pace_or_names(terminal, preset, monkeypatch):
    judged, judge = [], Stopwatch._judge
    monkeypatch.setattr(Stopwatch, "_judge", lambda *all: judged.append(judge(*all)))
    site = Site(agvs=4, terminal=load_terminal(terminal), plan=faults.PRESETS[preset])
    site.discharge(12)
    site.run_until_done()
    assert len(judged) > 100
    assert not {AlarmKind.SPEED_MISMATCH, AlarmKind.DUPLICATE_SERIAL} & {
        e.alarm for e in site.events
    }
