"""Runs the model many times, each with other figures and other luck."""

from functools import cache
from math import inf
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controller.forecast import kernel, tables, wind
from controller.forecast.jobs import Jobs
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import (
    CraneSituation,
    Situation,
    VehicleSituation,
    expected_outage_ms,
)
from controller.planning.kernel.tables import Table
from twin.learning.estimates import Estimate, Figure
from twin.routes import Lift
from twin.time import FOREVER

BOOKINGS_KEPT = 8
PLAN_ERROR = 0.08
"""Of a time in the live plan, as a share of how far ahead it lies."""
SHARED_ERROR = 0.5
"""Like machines share their evidence, and so this much of the variance of their estimates."""
_CRANE_FIELDS = {
    Figure.HANDOVER: "handover_ms",
    Figure.STACK: "stack_ms",
    Figure.CYCLE: "cycle_ms",
    Figure.ALTERNATING_CYCLE: "alternating_cycle_ms",
    Figure.GANTRY: "gantry_ms_m",
}
_LIFTS = {None: tables.NO_LIFT, Lift.PICKUP: tables.DISCHARGE, Lift.DROP: tables.LOAD}
_NONE = Estimate(0, 0, 1, 0, 0, 0)


class Corrections(NamedTuple):
    """Factors, one for each sample, for what the model leaves out."""

    driving: Table
    """On driving times: traffic, and a vehicle that is sent late."""
    overall: Table
    """On all times."""


class Ends(NamedTuple):
    """From now, with a row for each sample and a column for each job."""

    quay_ms: Table
    task_ms: Table


def run(site: SiteTables, situation: Situation, jobs: Jobs, corrections: Corrections) -> Ends:
    count = len(corrections.overall)
    draws = _Draws(count)
    cranes = _cranes(site, situation, corrections, draws)
    samples = tables.Samples(
        _lines(site, situation, jobs, cranes),
        cranes,
        _bookings(site, situation, cranes),
        _vehicles(site, situation, jobs, corrections, draws),
        np.tile(site.chargers, (count, 1)),
        np.full((count, len(jobs.table)), np.nan),
        np.full((count, len(jobs.table)), np.nan),
    )
    driving_ms = site.driving_ms(situation.closed_links)
    places = wind.places_in(site, situation)
    kernel.simulate(tables.Work(jobs.table, places, driving_ms, _luck()), samples)
    for ends_ms in (samples.quay_ends_ms, samples.ends_ms):
        ends_ms[np.isnan(ends_ms)] = inf
    return Ends(samples.quay_ends_ms, samples.ends_ms)


def warm_up(site: SiteTables) -> None:
    work = tables.Work(np.zeros(0, tables.JOB), site.places, site.driving_ms(frozenset()), _luck())
    lines, cranes = np.zeros((0, 0), tables.LINE), np.zeros((0, 0), tables.CRANE)
    bookings, vehicles = np.zeros((0, 0, 0), tables.BOOKING), np.zeros((0, 0), tables.VEHICLE)
    chargers, ends_ms = np.zeros((0, 0), tables.CHARGER), np.zeros((0, 0))
    kernel.simulate(
        work, tables.Samples(lines, cranes, bookings, vehicles, chargers, ends_ms, ends_ms)
    )


@cache
def normal_quantiles(count: int) -> Table:
    quantiles = np.array([NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)])
    return np.asarray(quantiles / quantiles.std())


@cache
def _luck() -> Table:
    skewed = np.exp(0.25 * normal_quantiles(1024))
    return np.asarray((skewed - skewed.mean()) / skewed.std())


class _Draws:
    """Each column covers its distribution evenly, in an order that is the same every time."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._random = np.random.default_rng(0)

    def errors(self, machines: int) -> Table:
        half = self._shuffled(normal_quantiles(self._count)[::2], machines + 1)
        half = SHARED_ERROR**0.5 * half[:, :1] + (1 - SHARED_ERROR) ** 0.5 * half[:, 1:]
        return np.concatenate([half, -half])

    def outages_ms(
        self, machines: list[CraneSituation] | list[VehicleSituation], now_ms: int
    ) -> Table:
        """Most end soon, and a few take long. Minus infinity for a machine that is at work."""
        expected_ms = [
            -inf if each.out_since_ms is None else expected_outage_ms(each.out_since_ms, now_ms)
            for each in machines
        ]
        lengths = self._shuffled(np.exp(normal_quantiles(self._count)), len(machines))
        return np.asarray(lengths * expected_ms)

    def _shuffled(self, values: Table, columns: int) -> Table:
        return self._random.permuted(np.tile(values[:, None], (1, columns)), axis=0)


def _factors(estimates: list[Estimate], errors: Table) -> Table:
    return np.asarray(np.maximum(1 + errors * [each.uncertainty for each in estimates], 0.3))


def _cranes(
    site: SiteTables, situation: Situation, corrections: Corrections, draws: _Draws
) -> Table:
    known, now_ms = [situation.cranes[name] for name in site.cranes], situation.now_ms
    cranes = np.zeros((len(corrections.overall), len(known)), tables.CRANE)
    cranes["gap_m"] = [rail.gap_m for rail in site.terminal.rail_of.values()]
    for figure, field in _CRANE_FIELDS.items():
        estimates = [crane.estimates.get(figure, _NONE) for crane in known]
        means = [1000 * (1 / e.value if figure.is_a_rate else e.value) for e in estimates]
        factors = _factors(estimates, draws.errors(len(known))) * corrections.overall[:, None]
        cranes[field] = means * factors
        if figure in (Figure.HANDOVER, Figure.STACK, Figure.CYCLE):
            cranes[field.replace("_ms", "_spread")] = [each.spread for each in estimates]
    free_ms = [inf if c.withdrawn else max(c.free_ms, c.back_ms or -inf) - now_ms for c in known]
    cranes["free_ms"] = np.maximum(free_ms, draws.outages_ms(known, now_ms))
    return cranes


def _bookings(site: SiteTables, situation: Situation, cranes: Table) -> Table:
    """Each crane holds its place until it is free."""
    bookings = np.zeros((len(cranes), len(site.rails), BOOKINGS_KEPT), tables.BOOKING)
    bookings["crane"], bookings["start_ms"], bookings["end_ms"] = -1, -inf, -inf
    at = [
        (site.rails[rail.id], rail.cranes.index(name) % BOOKINGS_KEPT, site.cranes[name])
        for name, rail in site.terminal.rail_of.items()
        if not situation.cranes[name].withdrawn
    ]
    rails, places, numbers = np.array(at, int).reshape(-1, 3).T
    at_m = np.array([situation.cranes[name].position_m for name in site.cranes])[numbers]
    bookings["crane"][:, rails, places] = numbers
    bookings["end_ms"][:, rails, places] = cranes["free_ms"][:, numbers]
    bookings["start_m"][:, rails, places] = bookings["end_m"][:, rails, places] = at_m
    return bookings


def _lines(site: SiteTables, situation: Situation, jobs: Jobs, cranes: Table) -> Table:
    lines, now_ms = np.zeros((len(cranes), len(jobs.lines)), tables.LINE), situation.now_ms
    for line, (name, numbers) in zip(lines.T, jobs.lines.items(), strict=True):
        line["next"], line["end"] = numbers.start, numbers.stop
        if crane := situation.cranes.get(name):
            trolley, free_ms = crane.trolley, cranes["free_ms"][:, site.cranes[name]]
            outage_ms = np.minimum(free_ms - (crane.free_ms - now_ms), FOREVER / 2)
            line["last_lift"], line["free_ms"] = _LIFTS[trolley.last], free_ms
            line["main_ms"] = trolley.main_ms - now_ms + outage_ms
            first_ms, second_ms = trolley.places_free_ms
            line["first_place_ms"], line["second_place_ms"] = first_ms - now_ms, second_ms - now_ms
    return lines


def _vehicles(
    site: SiteTables, situation: Situation, jobs: Jobs, corrections: Corrections, draws: _Draws
) -> Table:
    known, now_ms = list(situation.vehicles.values()), situation.now_ms
    rows = [_vehicle(site, name, each, now_ms) for name, each in situation.vehicles.items()]
    vehicles = np.tile(np.array(rows, tables.VEHICLE), (len(corrections.overall), 1))
    vehicles["slot"] = np.resize([site.nodes[slot] for slot in site.terminal.slots], len(known))
    booked = jobs.table["vehicle"]
    vehicles["booked"] = np.bincount(booked[booked >= 0], minlength=len(known))
    paces = [each.estimates[Figure.PACE] for each in known]
    factors = _factors(paces, draws.errors(len(known)))
    factors *= corrections.overall[:, None]
    vehicles["plan"] = 1 + PLAN_ERROR * draws.errors(1)
    vehicles["traffic"] = corrections.driving[:, None]
    for field in ("empty_pace", "loaded_pace", "stop_ms"):
        vehicles[field] *= factors
    vehicles["free_ms"] = np.maximum(vehicles["free_ms"], draws.outages_ms(known, now_ms))
    return vehicles


def _vehicle(
    site: SiteTables, name: str, vehicle: VehicleSituation, now_ms: int
) -> tuple[float, ...]:
    terminal, energy = site.terminal, site.terminal.energy
    empty, loaded = (terminal.driving(name, loaded=each) for each in (False, True))
    pace, loaded_pace = (vehicle.estimates[f].ratio for f in (Figure.PACE, Figure.LOADED_PACE))
    battery = (1.0, 0.0, 0.0, 0.0, 1.0)
    if energy and vehicle.battery:
        kwh = terminal.type_of(name).battery_kwh or energy.battery_kwh
        uses = [energy.driving_kwh(site.nominal_m_ms, loaded=each) / kwh for each in (False, True)]
        battery = (*vehicle.battery, uses[0], uses[1], kwh)
    return (
        site.nodes[vehicle.node], 0, not vehicle.withdrawn, 0, vehicle.free_ms - now_ms,
        pace * site.paces[empty], loaded_pace * site.paces[loaded],
        pace * empty.start_ms + loaded_pace * loaded.start_ms, 1.0, 1.0, *battery,
    )  # fmt: skip
