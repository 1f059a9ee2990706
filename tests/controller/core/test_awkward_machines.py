"""Work goes on with machines that say less than they should, or do less."""

import pytest

from simulators import faults
from tests.controller.core.test_real_terminals import small_batteries
from tests.virtual_site import Site, task


def test_a_vehicle_that_gives_no_position_goes_on_after_a_reboot_between_two_nodes():
    site = Site(1, faults.WrongFields(omit=["agvPosition"]))
    site.submit([task("T1")])
    site.run_until(lambda: site.equipment.referee.bodies["AGV1"].toward)
    site.run_for(2)
    site.inject(faults.Reboot(duration_s=10))
    assert len(site.finish().tasks) == 1


def test_a_charge_that_stops_rising_ends_and_the_vehicle_works_again():
    site = small_batteries(
        faults.ChargeLimit(charge=0.9), faults.BatteryLevel(machine="AGV1", charge=0.7)
    )
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.chargers)
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.slots, limit_s=900)
    assert site.equipment.vehicles["AGV1"].battery.charge < 0.9


@pytest.mark.parametrize("short_ms", [60, 400])
def test_a_vehicle_that_boots_just_short_of_its_crane_drives_up_before_the_lift(short_ms):
    site = Site(1)
    site.submit([task("T1")])
    chassis = site.equipment.vehicles["AGV1"].chassis
    site.run_until(lambda: chassis.toward == "2")
    site.run_for((chassis.remaining_ms - short_ms) / 1000)
    site.inject(faults.Reboot(duration_s=10, forgets_node=True))
    assert len(site.finish().tasks) == 1
