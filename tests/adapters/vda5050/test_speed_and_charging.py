from dataclasses import replace

import pytest

from tests.adapters.rig import AGV1, LANE, action, drive
from twin.messages.commands import SetCharging
from twin.time import FOREVER


def battery(percent=50, charging=False):
    return {"batteryState": {"batteryCharge": percent, "charging": charging}}


def limits(rig):
    (order,) = rig.take(AGV1.order)
    return [edge.get("maxSpeed") for edge in order["edges"]]


def test_each_limit_goes_on_its_own_edge_in_each_update(rig):
    rig.state("A", 0, horizon=3)
    rig.send(replace(drive(0, 2, horizon=1), limits_m_s=(None, 2.5)))
    assert limits(rig) == [None, 2.5, None]
    rig.state("A", 1, at=1, to=2, horizon=1)
    rig.send(replace(drive(1, 4, horizon=1), limits_m_s=(2.5, 1.25, None)))
    assert limits(rig) == [1.25, None, None]


@pytest.mark.parametrize(
    ("percent", "share"), [(57.9, 0.57), (100, 1), (101, 1), (255, None), (-1, None)]
)
def test_the_charge_is_a_share_in_whole_percent(rig, percent, share):
    (report,) = rig.state(**battery(percent, charging=True))
    assert (report.charge, report.charging) == (share, True)


def test_a_slowly_draining_battery_is_no_news(rig):
    rig.state(**battery(57.9))
    assert rig.state(**battery(57.2)) == []
    assert rig.state(**battery(56.9)) != []


def test_start_charging_waits_for_a_standstill_and_is_repeated_until_it_shows(rig):
    rig.state("A", 0, at=0, to=1)
    rig.send(SetCharging("AGV1", True))
    rig.wait(5)
    assert rig.actions() == []
    rig.state("A", 0, at=1)
    rig.wait(1)
    assert rig.actions() == ["startCharging"] * 2
    rig.state("A", 0, at=1, actionStates=[action("startCharging", "RUNNING")])
    rig.wait(5)
    rig.state("A", 0, at=1, **battery(charging=True))
    assert rig.actions() == []
    assert rig.gateway.next_due_ms == FOREVER


def test_no_order_goes_out_until_charging_has_stopped(rig):
    rig.state(**battery(charging=True))
    rig.send(SetCharging("AGV1", False), drive(0, 2))
    rig.wait(1)
    assert (rig.actions(), rig.orders()) == (["stopCharging"] * 2, [])
    rig.state()
    assert (rig.actions(), rig.orders()) == ([], [("A", 0, 0, LANE[:1], LANE[1:3])])
