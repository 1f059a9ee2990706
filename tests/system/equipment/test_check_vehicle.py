"""`check-vehicle` as a user runs it, on our simulator and on the third-party vehicle."""

import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from adapters.claims import ClaimMessage
from adapters.vda5050.fleet_files import read_fleet
from adapters.vda5050.profile import DEFAULT, STRICT
from tests.adapters.rig import TERMINAL
from tests.processes import REPOSITORY, ROOT, Site, until
from tests.system.equipment.hardware import third_party_fleet

FLEET = REPOSITORY / "examples/fleet.toml"


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    """Simulated vehicles and no controller. Each test takes a vehicle of its own."""
    site = Site(tmp_path_factory.mktemp("yard"))
    site.speed = 10
    fleet = site.folder / "fleet.toml"
    fleet.write_text(f'{FLEET.read_text()}\n[[vehicles]]\nserial = "AGV2"\n')
    try:
        site.broker()
        site.bus = site.listen("#")
        site.client("sim", "--fleet", fleet, "--speed", site.speed)
        until(lambda: len(site.bus.on("/connection")) >= 5, "the vehicles")
        yield site
    finally:
        site.close()


def check(site, serial, *more):
    return site.client("check-vehicle", serial, "--speed", site.speed, *more)


def suggested(site, command):
    path = site.folder / "suggested.toml"
    path.write_text(command.out)
    (profile,) = read_fleet(path, TERMINAL).profiles.values()
    return profile


def stands(site, serial):
    state = site.bus.on(f"/{serial}/state")[-1]
    return not (state["driving"] or state["nodeStates"] or state["paused"])


def test_our_vehicle_is_found_passes_every_step_and_needs_only_the_strict_profile(yard):
    command = check(yard, "A-101", "--yes").ends_with(0)
    assert command.out.count("passed") == 6
    assert "Departures from the standard: none seen" in command.out
    assert "5.0 m/s over 20 m" in command.out
    assert "ms, the median of 5 state requests" in command.out
    expected = replace(STRICT, version="3.0.0", manufacturer="acme", map_id="yard")
    assert suggested(yard, command) == expected
    until(lambda: stands(yard, "A-101"))


def test_the_third_party_vehicles_quirks_are_found_and_go_into_its_profile(site, fleet_folder):
    site.speed = 3
    site.broker()
    with third_party_fleet(site, fleet_folder, "--agvs", 1):
        command = check(site, "AGV1", "--yes").ends_with(0)
    assert command.out.count("passed") == 6
    for departure in ("under `instantActions`", "reads `allowedDeviationXy`", "QoS 0"):
        assert departure in command.out
    assert suggested(site, command) == replace(STRICT, extra_fields=DEFAULT.extra_fields)


def test_a_vehicle_fresh_from_a_boot_that_never_says_paused_passes_under_its_makers_name(site):
    fleet, quirks = site.folder / "fleet.toml", site.folder / "quirks.toml"
    fleet.write_text(
        'format = "quaytwin.fleet/1"\n[[vehicles]]\nserial = "AGV1"\nmanufacturer = "Acme&Co"'
    )
    quirks.write_text(
        'format = "quaytwin.faults/1"\n'
        '[[faults]]\nkind = "startup"\nmachine = "AGV1"\nduration_s = 1\n'
        '[[faults]]\nkind = "wrong_fields"\nmachine = "AGV1"\nomit = ["paused"]'
    )
    site.speed = 10
    site.broker()
    bus = site.listen("#")
    site.client("sim", "--fleet", fleet, "--faults", quirks, "--speed", site.speed)

    def has_booted(state):
        return state["lastNodeId"] == "" and state["agvPosition"]["positionInitialized"]

    until(lambda: any(map(has_booted, bus.on("/AGV1/state"))), "the end of its boot")
    command = check(site, "AGV1", "--yes").ends_with(0)
    assert suggested(site, command) == replace(STRICT, manufacturer="Acme&Co")


def test_no_order_goes_out_unless_the_path_is_confirmed(yard):
    arguments = ["check-vehicle", "AGV2", "--broker", yard.url]
    command = [sys.executable, "-m", "quaytwin", *arguments]
    ended = subprocess.run(command, cwd=REPOSITORY, input="no\n", capture_output=True, text=True)
    assert ended.returncode == 1
    assert "AGV2 will drive " in ended.stderr
    assert "was not confirmed" in ended.stderr
    assert yard.bus.on("/AGV2/order") == []


@pytest.mark.parametrize(("serial", "end"), [("A-102", signal.SIGINT), ("B-7", signal.SIGKILL)])
def test_a_check_that_is_cut_short_leaves_the_vehicle_standing_with_no_order(yard, serial, end):
    command = check(yard, serial, "--yes", "--fleet", FLEET)
    until(lambda: yard.bus.on(f"/{serial}/order"), "an order")
    command.send_signal(end)
    command.ends_with(130 if end is signal.SIGINT else -end)
    until(lambda: "cancelOrder" in str(yard.bus.on(f"/{serial}/state")) and stands(yard, serial))
    assert "check was interrupted" in command.err or end is signal.SIGKILL


def test_a_controller_that_appears_ends_the_check_and_keeps_the_next_from_starting(yard):
    claim = ClaimMessage(controller="c", beat=1, started_unix_s=0, commanding_since_unix_s=1)

    def is_refused(command):
        yard.bus.client.publish(f"{ROOT}/controller", claim.encode())
        return (
            command.poll() is not None and "A controller is in command" in command.ends_with(1).err
        )

    first = check(yard, "AGV1", "--yes")
    until(lambda: yard.bus.on("/AGV1/order"), "an order")
    until(lambda: is_refused(first) and stands(yard, "AGV1"))
    later = yard.listen("uagv/v2/+/AGV1/order", "uagv/v2/+/AGV1/instantActions")
    second = check(yard, "AGV1", "--yes")
    until(lambda: is_refused(second))
    assert later.messages == []
