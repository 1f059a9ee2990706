"""How the terminal has lately done against the model.

The model is run over the latest lifts with several allowances for traffic. Those that come close
to the true pace are the likely ones, and what they cannot explain is put on all times alike.
"""

from itertools import pairwise

import numpy as np

from controller.forecast import sampling
from controller.forecast.jobs import Jobs
from controller.forecast.sampling import Corrections, normal_quantiles
from controller.forecast.site import Site
from controller.forecast.situation import PastLift, Situation, cycle_of
from controller.planning.kernel.tables import Table
from twin.site.trolley import TrolleyState
from twin.time import FOREVER

TRAFFIC, TRAFFIC_ERROR = 1.2, 0.25
"""What is expected of the factor on driving times, before there is any evidence."""
MODEL_ERROR = 0.02
"""Likewise, how far all times may be off."""
LASTING_ERROR = 0.005
"""What no evidence takes away, since the work to come is not the work that is done."""
LIFT_ERROR = 0.3
"""Of the time from one lift to the next, with figures that are right."""
FIRST_LIFTS = 3
"""Of each crane. They are left out, since the model starts with nothing under way."""
CHANGE_ERRORS = 3
_TRIED = np.linspace(-2.5, 2.5, 7)
_FINE = np.linspace(-2.5, 2.5, 101)


def corrections(site: Site, situation: Situation, count: int) -> Corrections:
    """As many samples of them."""
    misses, lifts = _misses(site, situation)
    misses = np.interp(_FINE, _TRIED, misses)
    noise = LIFT_ERROR**2 / max(lifts, 1e-6)
    likelihood = -(_FINE**2) / 2 - misses**2 / (2 * (MODEL_ERROR**2 + noise))
    below = np.cumsum(np.exp(likelihood - likelihood.max()))
    chosen = np.searchsorted(below, (np.arange(count) + 0.5) / count * below[-1])
    trust = MODEL_ERROR**2 / (MODEL_ERROR**2 + noise)
    error = np.hypot(MODEL_ERROR * (1 - trust) ** 0.5, LASTING_ERROR)
    random = np.random.default_rng(1)
    chosen, errors = random.permutation(chosen), random.permutation(normal_quantiles(count))
    return Corrections(_traffic(_FINE[chosen]), np.exp(trust * misses[chosen] + error * errors))


def _traffic(deviations: Table) -> Table:
    return np.asarray(TRAFFIC * np.exp(TRAFFIC_ERROR * deviations))


def _misses(site: Site, situation: Situation) -> tuple[Table, int]:
    """For each allowance tried: the logarithm of true time over modelled. Also the lifts judged."""
    past = _since_the_last_change(situation)
    if len(past) <= FIRST_LIFTS + 1 or not situation.vehicles:
        return np.zeros(len(_TRIED)), 0
    then = _as_it_began(situation, past)
    jobs = Jobs(site, then, (), (lift.open for lift in past))
    by_task = {lift.open.task.task: lift for lift in past}
    lifts = [by_task[open.task.task] for open in jobs.tasks]
    true_ms = np.array([lift.end_ms - then.now_ms for lift in lifts], float)
    jobs.table["urgency_ms"] = -100 * true_ms  # vehicles go to the cranes in the true order
    judged = []
    for name, line in jobs.lines.items():
        if name not in site.cranes:
            continue
        jobs.table["ready_ms"][line.start] = true_ms[line.start]
        for before, number in pairwise(line[FIRST_LIFTS - 1 :]):
            lift = lifts[number]
            if not lift.follows_a_stop and lift.open.ready_ms <= lifts[before - 2].end_ms:
                judged.append(number)
    trials = np.repeat(_traffic(_TRIED), 2)
    ends = sampling.run(
        site, then, jobs, Corrections(trials, np.ones(len(trials))), is_certain=True
    )
    after = np.array(judged, int)
    if not (judged and np.isfinite(ends.quay_ms[:, after]).all()):
        return np.zeros(len(_TRIED)), 0
    modelled_ms = (ends.quay_ms[:, after] - ends.quay_ms[:, after - 1]).sum(axis=1)
    took_ms = max((true_ms[after] - true_ms[after - 1]).sum(), 1)
    return np.log(took_ms / modelled_ms.reshape(-1, 2).mean(axis=1)), len(judged)


def _since_the_last_change(situation: Situation) -> list[PastLift]:
    """Lifts from before a crane changed its pace, or the fleet its size, say nothing of today."""
    past: list[PastLift] = []
    for lift in reversed(situation.past):
        if lift.cycle:
            now = cycle_of(situation.cranes[lift.open.task.quay_crane].estimates)
            if (
                abs(now.value / lift.cycle.value - 1)
                > CHANGE_ERRORS * lift.cycle.uncertainty + 0.02
            ):
                break
        past.append(lift)
    return past[::-1]


def _as_it_began(situation: Situation, past: list[PastLift]) -> Situation:
    """Today's figures, and machines that are all free."""
    now_ms = past[0].end_ms
    idle = {"free_ms": now_ms - FOREVER, "withdrawn": False, "out_since_ms": None}
    cranes = {
        name: crane._replace(trolley=TrolleyState(), told_ms={}, back_ms=None, **idle)  # type: ignore[arg-type]
        for name, crane in situation.cranes.items()
    }
    in_service = max(round(sum(lift.vehicles for lift in past) / len(past)), 1)
    names = sorted(situation.vehicles, key=lambda name: situation.vehicles[name].withdrawn)
    vehicles = {
        name: situation.vehicles[name]._replace(free_ms=now_ms, withdrawn=False, out_since_ms=None)
        for name in names[:in_service]
    }
    return situation._replace(
        now_ms=now_ms, cranes=cranes, vehicles=vehicles, held_ships=frozenset()
    )
