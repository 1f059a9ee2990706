"""What one trip, from rest to rest, shows of a vehicle's speed, curve speed and acceleration.

The time on each link is compared with the least that the vehicle's figures allow there. The figures
are then fitted to those times, without the links on which something else held the vehicle up.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf, nan
from statistics import median
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.learning.estimates import Estimates, Figure
from twin.learning.samples import Sample
from twin.names import NodeId, VehicleId
from twin.site.body import CURVE_DEGREES, Body
from twin.site.driving import VehicleType
from twin.site.roads import Roads

SHORTEST_S = 8.0
"""Of driving that can be timed, in one trip."""
LEAST_EVIDENCE_S = 0.015
"""By so much must 1% of a figure change the times, in a way that no other figure could."""
ODD_SPREADS, LEAST_ODD = 4.0, 0.02
REVERSAL_DEGREES = 90.001
"""After a sharper turn the other end of the vehicle leads, so it has to stop."""
_STEP = 0.01
_ROUNDS = 8
_PRIOR = 0.02
_UNIT = np.eye(3)
_VARIANTS = np.vstack([np.ones(3), 1 - _STEP * _UNIT])
"""Factors on the three figures: none, and then each a step lower."""

_Array: TypeAlias = NDArray[np.float64]


class Leg(NamedTuple):
    start: NodeId
    end: NodeId
    took_ms: int | None
    """None: it was not seen, or the vehicle was not free to drive as it could."""
    limit_m_s: float = inf


def learn_from_trip(
    estimates: Estimates, vehicle: VehicleId, legs: Sequence[Leg], *, loaded: bool
) -> None:
    roads, type = estimates.terminal.roads, estimates.terminal.type_of(vehicle)
    pace = Figure.LOADED_PACE if loaded else Figure.PACE
    if sum(leg.took_ms or 0 for leg in legs) < 1000 * SHORTEST_S:
        return
    if (body := type.body_when(loaded=loaded)) is None:
        if ratio := _pace_of_a_point(roads, type, legs, loaded=loaded):
            estimates.add(vehicle, pace, Sample(ratio))
        return
    figures = (
        Figure.LOADED_SPEED if loaded else Figure.SPEED,
        Figure.CURVE_SPEED,
        Figure.ACCELERATION,
    )
    known = [estimates.of(vehicle, figure) for figure in figures]
    trip = _Trip(roads, body, legs)
    fitted, is_shown = trip.fit(np.array([estimate.value for estimate in known]))
    for figure, estimate, value, shown in zip(figures, known, fitted, is_shown, strict=True):
        if shown:
            estimates.add(vehicle, figure, Sample(estimate.configured / float(value)))
    configured = body.speed_m_s, body.curve_speed_m_s, body.acceleration_m_s2
    both = np.array([fitted, configured])
    start_and_stop_s = both[:, 0] / both[:, 2]  # the planner adds these by themselves
    real_s, nominal_s = (trip.times_s(both, is_free=True).sum(axis=1) - start_and_stop_s).tolist()
    if is_shown.any() and nominal_s >= 2 * SHORTEST_S:
        estimates.add(vehicle, pace, Sample(real_s / nominal_s, min(nominal_s / 60, 1)))


def _pace_of_a_point(
    roads: Roads, type: VehicleType, legs: Sequence[Leg], *, loaded: bool
) -> float | None:
    driving = type.driving(loaded=loaded)
    times = [
        (leg.took_ms, nominal_ms)
        for leg in legs
        if leg.took_ms and (nominal_ms := driving.travel_ms(roads.links[leg.start, leg.end]))
    ]
    if len(times) < 3:
        return None
    usual = sorted(took_ms / nominal_ms for took_ms, nominal_ms in times)[len(times) // 2]
    kept = [(took, nominal) for took, nominal in times if abs(took / nominal / usual - 1) < 0.3]
    return sum(took for took, _ in kept) / sum(nominal for _, nominal in kept)


class _Trip:
    def __init__(self, roads: Roads, body: Body, legs: Sequence[Leg]) -> None:
        links = [roads.links[leg.start, leg.end] for leg in legs]
        self._lengths_m = np.array([max(link.length_m, 0.01) for link in links])
        # A link that allows the vehicle's full speed has no limit of its own.
        limits = (link.speed_m_s if link.speed_m_s < body.speed_m_s else inf for link in links)
        self._road_limits = np.fromiter(limits, float)
        self._limits = np.minimum(self._road_limits, [leg.limit_m_s for leg in legs])
        self._took_s = np.array([leg.took_ms / 1000 if leg.took_ms else nan for leg in legs])
        turns = np.array([roads.turn_degrees(a.start, a.end, b.end) for a, b in pairwise(legs)])
        self._is_curve, self._is_reversal = turns > CURVE_DEGREES, turns > REVERSAL_DEGREES

    def fit(self, figures: _Array) -> tuple[_Array, NDArray[np.bool_]]:
        """Gauss-Newton in logarithms. Returns the figures, and which of them the trip shows."""
        is_timed = ~np.isnan(self._took_s)
        took_s, start = self._took_s[is_timed], figures
        for _ in range(_ROUNDS):
            times_s = self.times_s(figures * _VARIANTS)[:, is_timed]
            errors_s, slopes = took_s - times_s[0], (times_s[0] - times_s[1:]).T / _STEP
            shares = np.abs(errors_s) / times_s[0]
            is_usual = shares <= max(ODD_SPREADS * 1.5 * median(shares.tolist()), LEAST_ODD)
            errors_s, slopes = errors_s[is_usual], slopes[is_usual]
            # A figure that the trip hardly shows stays near what was known.
            covariance = np.linalg.inv(slopes.T @ slopes + _PRIOR * _UNIT)
            step = covariance @ (slopes.T @ errors_s - _PRIOR * np.log(figures / start))
            figures = figures * np.exp(np.clip(step, -0.3, 0.3))
            if np.abs(step).max() < 0.003:
                break
        is_shown = 0.01 / np.sqrt(covariance.diagonal()) >= LEAST_EVIDENCE_S
        return figures, is_shown & (is_usual.sum() >= 3)

    def times_s(self, figures: _Array, *, is_free: bool = False) -> _Array:
        """On each link, for each row of speed, curve speed and acceleration."""
        speed, curve_speed, gain = figures.T[:, :, None]
        lengths_m = self._lengths_m
        cruise = np.minimum(speed, self._road_limits if is_free else self._limits)
        most = np.zeros((len(figures), len(lengths_m) + 1))
        between = np.minimum(cruise[:, :-1], cruise[:, 1:])
        between = np.where(self._is_curve, np.minimum(between, curve_speed), between)
        most[:, 1:-1] = np.where(self._is_reversal, 0.0, between)
        # The square of the speed changes by twice the acceleration for each metre.
        reach = 2 * gain * np.concatenate([[0.0], lengths_m.cumsum()])
        gaining = np.minimum.accumulate(most**2 - reach, axis=1) + reach
        braking = np.minimum.accumulate((most**2 + reach)[:, ::-1], axis=1)[:, ::-1] - reach
        squares = np.maximum(np.minimum(gaining, braking), 0.0)
        ends = squares[:, :-1] + squares[:, 1:]
        peak = np.minimum(cruise, np.sqrt(gain * lengths_m + ends / 2))
        steady_m = lengths_m - (2 * peak**2 - ends) / (2 * gain)
        speeds = np.sqrt(squares)
        times_s: _Array = (2 * peak - speeds[:, :-1] - speeds[:, 1:]) / gain + steady_m / peak
        return times_s
