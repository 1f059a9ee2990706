import pytest
from pytest import approx

from simulators import faults
from simulators.equipment import Start
from tests.simulators.bench import Bench
from tests.simulators.yard import bench_at, lane
from twin.errors import InputError


def charged(charge, node="n0", **more):
    return bench_at(node, start=Start(charges={"AGV1": charge}, **more))


def battery(bench, vehicle="AGV1"):
    bench.act("stateRequest", vehicle=vehicle)
    state = bench.state(vehicle)["batteryState"]
    return state["batteryCharge"], state["charging"]


def test_starting_charges_are_spread_by_the_seed():
    def charges():
        bench = bench_at(*lane(0, 10).split())
        return [battery(bench, f"AGV{number}")[0] for number in range(1, 12)]

    first = charges()
    assert first == charges() and 45 <= min(first) < 65 and 80 < max(first) <= 100


@pytest.mark.parametrize(
    ("loads", "factor", "left"), [({}, 1, 49.5), ({"AGV1": "T1"}, 1, 49.2), ({}, 1.3, 49.35)]
)
def test_driving_costs_by_distance_and_load(loads, factor, left):
    bench = charged(0.5, loads=loads)
    bench.inject(faults.HighConsumption(factor=factor))
    bench.order(lane(0, 10))
    bench.wait(60)
    assert battery(bench) == (left, False)
    assert bench.equipment.run().figures.lowest_charge == approx(left / 100)


def test_it_charges_only_on_a_charger_when_told_and_takes_no_order_meanwhile():
    bench = charged(0.5, "s3")
    bench.act("startCharging")
    assert bench.state()["actionStates"][-1]["actionStatus"] == "FAILED"
    bench.order("s3 s2")
    bench.wait(100)
    assert battery(bench) == (49.95, False)
    bench.act("startCharging")
    bench.wait(100)
    bench.order("s2 s3", id="o2")
    assert (battery(bench), bench.errors()) == ((59.95, True), ["orderError"])
    bench.wait(1000)
    assert battery(bench) == (100, True)
    bench.act("stopCharging")
    bench.order("s2 s3", id="o2")
    assert bench.state()["driving"]


@pytest.mark.parametrize(("stays_s", "percent"), [(299, 50), (300, 100)])
def test_a_swap_gives_all_or_nothing(stays_s, percent):
    bench = charged(0.5, "s1")
    bench.act("startCharging")
    bench.wait(stays_s)
    bench.act("stopCharging")
    bench.wait(10)
    assert battery(bench) == (percent, False)


def test_a_charge_that_is_cut_short_cannot_start_again_while_the_fault_lasts():
    bench = charged(0.5, "s2")
    bench.inject(faults.ChargeCutShort(after_s=50, duration_s=100))
    bench.wait(500)
    for wait_s, expected in ((100, (55, False)), (100, (55, False)), (10, (56, True))):
        bench.act("startCharging")
        bench.wait(wait_s)
        assert battery(bench) == expected


@pytest.mark.parametrize("split", [None, ["AGV1"]])
def test_a_flat_battery_stops_it_and_is_a_violation(split):
    bench = bench_at(split=split)
    bench.inject(faults.BatteryLevel(charge=0.0018))
    bench.order(lane(0, 10))
    bench.wait(100)
    assert (bench.x(), bench.errors(), bench.rules_broken()) == (
        89,
        ["batteryEmpty"],
        ["flat_battery"],
    )
    bench.inject(faults.Repair())
    bench.wait(60)
    assert (bench.x(), bench.errors()) == (200, [])


def test_wrong_charges_and_battery_faults_without_batteries_are_refused():
    with pytest.raises(InputError, match="must be from 0 to 1"):
        charged(50)
    with pytest.raises(InputError, match="needs batteries, and paper has none"):
        Bench().inject(faults.HighConsumption())


def test_a_charger_can_cut_off_early_and_does_so_again_at_once():
    bench = charged(0.5, bench_at("n0").terminal.energy.chargers[0].node)
    bench.inject(faults.ChargeLimit(charge=0.9))
    for takes_s in (3600, 0):
        bench.act("startCharging")
        assert bench.state()["batteryState"]["charging"]
        bench.wait(takes_s)
        assert battery(bench) == (90, False)
