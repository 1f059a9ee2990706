"""How the terminal has lately done against the model.

Each sample is first run over the latest lifts, with the figures that it has drawn. By as much as it
misses the true pace, it is then corrected: one step of an ensemble Kalman filter.
"""

from itertools import cycle

import numpy as np

from controller.forecast import sampling
from controller.forecast.jobs import Jobs
from controller.forecast.sampling import Corrections, normal_quantiles
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import (
    CraneSituation,
    PastLift,
    Situation,
    VehicleSituation,
    cycle_of,
)
from controller.planning.kernel.tables import Table
from twin.site.trolley import TrolleyState

TRAFFIC, TRAFFIC_ERROR = 1.12, 0.15
"""What is expected of the factor on driving times, before there is any evidence."""
MODEL_ERROR = 0.03
"""Likewise, how far all times may be off."""
LASTING_ERROR = 0.015
"""What no evidence takes away, since the work to come is not the work that is done."""
EPISODES, LEAST_SCATTER = 2.0, 0.1
"""Slow lifts come in runs, so their mean is less sure than their scatter says."""
END_ERROR = 2.0
"""By how many lifts a crane may happen to be ahead or behind at one moment."""
FIRST_LIFTS = 3
"""Of each crane. They are left out, since the model starts with nothing under way."""
CHANGE_ERRORS, LEAST_CHANGE = 3, 0.1


def corrections(site: SiteTables, situation: Situation, count: int) -> Corrections:
    """As many samples of them. All sums in here are of logarithms."""
    random = np.random.default_rng(1)
    traffic, model, lasting = (random.permutation(normal_quantiles(count)) for _ in range(3))
    driving, overall = np.log(TRAFFIC) + TRAFFIC_ERROR * traffic, MODEL_ERROR * model
    prior = Corrections(np.exp(driving), np.exp(overall))
    if spans := _spans_ms(site, situation, prior):
        true_ms = np.concatenate([gaps_ms for gaps_ms, _ in spans])
        misses = np.log(true_ms.sum() / sum(modelled_ms for _, modelled_ms in spans))
        step = _trust(misses, true_ms, len(spans)) * misses
        # Traffic takes the share of the step by which it explains the samples' differences.
        slope = -np.mean(traffic * (misses - misses.mean()))
        for_traffic = max(slope, 0) / max(misses.var(), MODEL_ERROR**2) * step
        driving += TRAFFIC_ERROR * for_traffic
        overall += step - slope * for_traffic
    return Corrections(np.exp(driving), np.exp(overall + LASTING_ERROR * lasting))


def _trust(misses: Table, gaps_ms: Table, cranes: int) -> float:
    """The share of a miss that is due to the model and its figures, and not to luck."""
    scatter = max(EPISODES * float(gaps_ms.std() / gaps_ms.mean()), LEAST_SCATTER)
    at_the_ends = cranes * (END_ERROR / len(gaps_ms)) ** 2
    by_luck = scatter**2 / len(gaps_ms) + at_the_ends
    by_the_model = max(float(misses.var()) - at_the_ends, MODEL_ERROR**2)
    return by_the_model / (by_the_model + by_luck)


def _spans_ms(
    site: SiteTables, situation: Situation, prior: Corrections
) -> list[tuple[Table, Table]]:
    """For each quay crane: the true times from lift to lift, and each sample's sum of them."""
    past = _since_the_last_change(situation)
    if len(past) <= FIRST_LIFTS or not situation.vehicles:
        return []
    then = _as_it_began(situation, past)
    jobs = Jobs(site, then, (), (lift.open for lift in past))
    by_task = {lift.open.task.task: lift for lift in past}
    lifts = [by_task[open.task.task] for open in jobs.tasks]
    true_ms = np.array([lift.end_ms - then.now_ms for lift in lifts], float)
    jobs.table["urgency_ms"] = true_ms.max() - true_ms  # this keeps the cranes in step
    lines = [line for name, line in jobs.lines.items() if name in site.cranes]
    for line in lines:
        jobs.table["ready_ms"][line.start] = true_ms[line.start]
    ends_ms = sampling.run(site, then, jobs, prior).quay_ms
    spans = []
    for line in lines:
        judged = [
            job
            for job in line[FIRST_LIFTS:]
            if not lifts[job].follows_a_stop
            and lifts[job].open.ready_ms <= lifts[job - FIRST_LIFTS].end_ms
        ]
        if judged and np.isfinite(ends_ms[:, line.start : line.stop]).all():
            at = np.array(judged)
            modelled_ms = (ends_ms[:, at] - ends_ms[:, at - 1]).sum(axis=1)
            spans.append((np.maximum(true_ms[at] - true_ms[at - 1], 1), np.maximum(modelled_ms, 1)))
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
