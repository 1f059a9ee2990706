from dataclasses import replace
from math import log, sqrt
from random import Random
from statistics import fmean

from pytest import approx, mark

from tests.twin.learning.quay import PORT
from twin.learning.estimates import Estimates, Figure
from twin.learning.samples import Sample


def lifts(mean, count, seed, spread=0.25):
    random, variance = Random(seed), log(1 + spread**2)
    return [mean * random.lognormvariate(-variance / 2, sqrt(variance)) for _ in range(count)]


def after(ratios, crane="YC1", figure=Figure.STACK, estimates=None):
    estimates = estimates or Estimates(PORT, ["AGV1"])
    for ratio in ratios:
        estimates.add(crane, figure, Sample(ratio))
    return estimates


def stack(estimates, crane="YC1"):
    return estimates.of(crane, Figure.STACK)


def test_it_starts_from_the_file_and_stays_there_if_that_is_right():
    estimates = after([1.001, 1.002, 0.999])
    assert stack(estimates)[:3] == (65, 65, 1)
    assert estimates.crane_figures("YC1") is PORT.figures["YC1"]
    assert estimates.pace("AGV1") == (1, 1, 1)


def test_a_longer_time_is_a_lower_speed():
    estimates = after([1.25] * 4, figure=Figure.GANTRY)
    assert estimates.of("YC1", Figure.GANTRY).value == approx(1.6)
    assert estimates.crane_figures("YC1").speed_m_s == approx(1.6)


def test_skewed_times_give_their_mean_their_spread_and_an_honest_uncertainty():
    found = [stack(after(lifts(1.2, 100, seed))) for seed in range(40)]
    assert fmean(each.ratio for each in found) == approx(1.2, rel=0.01)  # the median is 3% less
    assert fmean(each.spread for each in found) == approx(0.25, abs=0.015)
    within = [abs(each.ratio / 1.2 - 1) < 2 * each.uncertainty for each in found]
    assert fmean(within) >= 0.85


@mark.parametrize("spread", [0.0, 0.25])
def test_a_lift_that_hung_teaches_nothing(spread):
    ordinary = lifts(1, 30, 0, spread)
    assert stack(after([*ordinary[:20], 4.9, *ordinary[20:], 4.5])) == stack(after(ordinary))


@mark.parametrize("ratio", [0.7, 1.1, 1.3])
def test_a_steady_crane_is_followed_after_three_lifts(ratio):
    assert stack(after([1] * 50 + [ratio] * 3)).ratio == approx(ratio, rel=0.005)


def test_among_scattered_times_a_change_of_crew_is_followed_within_a_dozen_lifts():
    runs = [lifts(1, 60, seed) + lifts(1.5, 12, seed + 100) for seed in range(20)]
    assert sum(stack(after(ratios)).ratio > 1.3 for ratios in runs) >= 17


def test_noise_is_not_chased():
    jumps = 0
    for seed in range(10):
        estimates = after(lifts(1, 40, seed))
        for ratio in lifts(1, 60, seed + 100):
            jumps += abs(stack(after([ratio], estimates=estimates)).ratio - 1) > 0.12
    assert jumps <= 12


def test_like_machines_share_evidence_and_others_do_not():
    estimates = after([1.3] * 5, "YC1", Figure.HANDOVER)
    assert estimates.of("YC2", Figure.HANDOVER).ratio > 1.25
    assert estimates.of("YC2", Figure.HANDOVER).samples == 0
    assert estimates.of("QC1", Figure.HANDOVER).ratio == 1


def test_a_machine_that_differs_from_its_like_keeps_its_own_figure():
    estimates = after(lifts(1.3, 150, 0), "YC1")
    for number in range(2, 6):
        after(lifts(1, 50, number), f"YC{number}", estimates=estimates)
    assert stack(estimates).ratio == approx(1.3, rel=0.05)


def test_what_was_measured_outlives_a_change_of_the_file():
    saved = {"YC1": {Figure.STACK: after([1.2] * 5).series("YC1", Figure.STACK)}}
    rail = PORT.rail_of["YC1"]
    rail = rail.with_figures({"YC1": replace(PORT.figures["YC1"], stack_ms=100_000)})
    changed = replace(PORT, rails=PORT.rails | {rail.id: rail})
    assert stack(Estimates(changed, [], saved))[:2] == (100, approx(78))


def test_a_guess_gets_no_surer_when_other_cranes_prove_steady():
    estimates = Estimates(PORT, ["AGV1"])
    estimates.add("QC8", Figure.CYCLE, Sample(0.8, 1.3, is_seen=False))
    for crane in ("QC1", "QC2"):
        after([1.0] * 3, crane, Figure.CYCLE, estimates)
    assert estimates.of("QC8", Figure.CYCLE).ratio > 0.94
    assert estimates.of("QC3", Figure.CYCLE).ratio > 0.98
