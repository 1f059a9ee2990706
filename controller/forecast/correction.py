"""How the terminal has lately done against the model.

Each sample is first run over the latest lifts, with the figures that it has drawn. By as much as it
misses the true pace, it is then corrected: one step of an ensemble Kalman filter.
"""

from itertools import cycle

import numpy as np

from controller.forecast import sampling
from controller.forecast.jobs import Jobs
from controller.forecast.sampling import Corrections, normal_quantiles
from controller.forecast.site import Site
from controller.forecast.situation import (
    CraneSituation,
    PastLift,
    Situation,
    VehicleSituation,
    cycle_of,
)
from controller.planning.kernel.tables import Table
from twin.names import CraneId
from twin.site.trolley import TrolleyState

TRAFFIC, TRAFFIC_ERROR = 1.05, 0.15
"""What is expected of the factor on driving times, before there is any evidence."""
MODEL_ERROR = 0.03
"""Likewise, how far all times may be off."""
LASTING_ERROR = 0.02
"""What no evidence takes away, since the work to come is not the work that is done."""
LIFT_ERROR = 0.25
"""The scatter of the time from one lift to the next, as a share of it."""
END_ERROR = 2.0
"""By how many lifts a crane may happen to be ahead or behind at one moment."""
FIRST_LIFTS = 3
"""Of each crane. They are left out, since the model starts with nothing under way."""
CHANGE_ERRORS, LEAST_CHANGE = 3, 0.1


def corrections(site: Site, situation: Situation, count: int) -> Corrections:
    """As many samples of them. All sums in here are of logarithms."""
    random = np.random.default_rng(1)
    traffic, model, lasting = (random.permutation(normal_quantiles(count)) for _ in range(3))
    driving, overall = np.log(TRAFFIC) + TRAFFIC_ERROR * traffic, MODEL_ERROR * model
    cranes = np.zeros((count, len(site.cranes)))
    prior = Corrections(np.exp(driving), np.exp(overall), np.exp(cranes))
    if spans := _spans_ms(site, situation, prior):
        lifts, true_ms, modelled_ms = (sum(each) for each in zip(*spans.values(), strict=True))
        misses = np.log(true_ms / modelled_ms)
        step = _trust(misses, lifts, len(spans), MODEL_ERROR) * misses
        # Traffic takes the share of the step by which it explains the samples' differences.
        slope = -np.mean(traffic * (misses - misses.mean()))
        for_traffic = max(slope, 0) / max(misses.var(), MODEL_ERROR**2) * step
        driving += TRAFFIC_ERROR * for_traffic
        overall += step - slope * for_traffic
        for crane, (its_lifts, its_true_ms, its_modelled_ms) in spans.items():
            own = np.log(its_true_ms / its_modelled_ms) - misses
            cranes[:, site.cranes[crane]] = _trust(own, its_lifts, 1, 0) * own
    return Corrections(np.exp(driving), np.exp(overall + LASTING_ERROR * lasting), np.exp(cranes))


def _trust(misses: Table, lifts: int, cranes: int, least_error: float) -> float:
    """The share of a miss that is due to wrong figures, and not to luck."""
    by_luck = LIFT_ERROR**2 / lifts + cranes * (END_ERROR / lifts) ** 2
    by_figures = max(float(misses.var()) - by_luck, least_error**2)
    return by_figures / (by_figures + by_luck)


def _spans_ms(
    site: Site, situation: Situation, prior: Corrections
) -> dict[CraneId, tuple[int, float, Table]]:
    """For each quay crane: how many lifts are judged, their true time, and that of each sample."""
    past = _since_the_last_change(situation)
    if len(past) <= FIRST_LIFTS or not situation.vehicles:
        return {}
    then = _as_it_began(situation, past)
    jobs = Jobs(site, then, (), (lift.open for lift in past))
    by_task = {lift.open.task.task: lift for lift in past}
    lifts = [by_task[open.task.task] for open in jobs.tasks]
    true_ms = np.array([lift.end_ms - then.now_ms for lift in lifts], float)
    jobs.table["urgency_ms"] = (
        true_ms.max() - true_ms
    )  # which keeps the cranes in step, as they were
    lines = {name: line for name, line in jobs.lines.items() if name in site.cranes}
    for line in lines.values():
        jobs.table["ready_ms"][line.start] = true_ms[line.start]
    ends_ms = sampling.run(site, then, jobs, prior).quay_ms
    spans = {}
    for name, line in lines.items():
        judged = [
            job
            for job in line[FIRST_LIFTS:]
            if not lifts[job].follows_a_stop
            and lifts[job].open.ready_ms <= lifts[job - FIRST_LIFTS].end_ms
        ]
        if judged and np.isfinite(ends_ms[:, line.start : line.stop]).all():
            at = np.array(judged)
            modelled_ms = (ends_ms[:, at] - ends_ms[:, at - 1]).sum(axis=1)
            took_ms = (true_ms[at] - true_ms[at - 1]).sum()
            spans[name] = len(at), max(took_ms, 1), np.maximum(modelled_ms, 1)
    return spans


def _since_the_last_change(situation: Situation) -> list[PastLift]:
    """Lifts from before a crane changed its pace say nothing of today."""
    now = {name: cycle_of(crane.estimates).value for name, crane in situation.cranes.items()}
    past: list[PastLift] = []
    for lift in reversed(situation.past):
        if then := lift.cycle:
            change = abs(now[lift.open.task.quay_crane] / then.value - 1)
            if change > CHANGE_ERRORS * then.uncertainty + LEAST_CHANGE:
                break
        past.append(lift)
    return past[::-1]


def _as_it_began(situation: Situation, past: list[PastLift]) -> Situation:
    """Today's figures, and machines that are all free."""
    now_ms = past[0].end_ms
    cranes = {
        name: CraneSituation(crane.estimates, crane.position_m, now_ms, TrolleyState(), {})
        for name, crane in situation.cranes.items()
    }
    in_service = max(round(sum(len(lift.batteries) for lift in past) / len(past)), 1)
    known = sorted(situation.vehicles.items(), key=lambda each: each[1].withdrawn)[:in_service]
    vehicles = {
        name: VehicleSituation(vehicle.estimates, vehicle.node, now_ms, battery)
        for (name, vehicle), battery in zip(known, cycle(past[0].batteries or [None]))
    }
    return situation._replace(
        now_ms=now_ms, cranes=cranes, vehicles=vehicles, held_ships=frozenset()
    )
