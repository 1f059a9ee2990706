from statistics import fmean

from pytest import approx, mark

from tests.twin.learning.quay import Quay
from twin.learning.estimates import Figure
from twin.routes import Lift

DISCHARGE, LOAD, BOTH = (Lift.PICKUP,), (Lift.DROP,), (Lift.PICKUP, Lift.DROP)


@mark.parametrize("lifts", [DISCHARGE, LOAD, BOTH])
@mark.parametrize("handover", [0.65, 1, 1.35])
@mark.parametrize("cycle", [0.65, 1, 1.35])
def test_cycle_and_handover_are_told_apart(cycle, handover, lifts):
    quay = Quay(cycle, handover, lifts=lifts).work(40)
    figure = Figure.ALTERNATING_CYCLE if lifts is BOTH else Figure.CYCLE
    assert quay.ratio(figure) == approx(cycle, rel=0.01)
    assert quay.ratio(Figure.HANDOVER) == approx(handover, rel=0.01)


@mark.parametrize("lifts", [DISCHARGE, LOAD, BOTH])
def test_measuring_costs_a_crane_that_is_as_in_the_file_no_time(lifts):
    assert Quay(lifts=lifts).work(40).lost_ms == 0


@mark.parametrize("cycle", [0.7, 1.3])
def test_a_change_is_found_although_the_crane_is_fed_at_its_old_pace(cycle):
    quay = Quay().work(30)
    quay.cycle = cycle
    assert quay.work(8).ratio() == approx(cycle, rel=0.01)


@mark.parametrize("lifts", [DISCHARGE, LOAD])
@mark.parametrize("first_lifts", range(1, 10))
@mark.parametrize("ratio", [0.65, 0.75, 0.85])
def test_a_faster_crane_is_never_taken_for_a_slower_one(ratio, first_lifts, lifts):
    """Late vehicles hide its waits for a while, and the meter must guess where its trolley is."""
    quay = Quay(ratio, ratio, lifts=lifts).work(first_lifts, vehicle_every_s=60)
    assert max(quay.work(1).ratio() for _ in range(30)) <= 1
    assert quay.ratio() == approx(ratio, rel=0.02)


@mark.parametrize(("lifts", "vehicle_every_s"), [(DISCHARGE, 0), (LOAD, 0), (DISCHARGE, 60)])
def test_scattered_cycles_give_their_mean_also_if_vehicles_are_often_late(lifts, vehicle_every_s):
    quays = [Quay(1, 1, 0.25, seed, lifts).work(120, vehicle_every_s) for seed in range(12)]
    assert fmean(quay.ratio() for quay in quays) == approx(1, abs=0.03)


def test_a_crane_that_always_waits_for_vehicles_shows_no_cycle():
    quay = Quay().work(1)
    for _ in range(30):
        quay.end_ms += 200_000
        quay.work(1)
    cycle = quay.estimates.of("QC1", Figure.CYCLE)
    assert (cycle.ratio, cycle.samples) == (1, 1)
