"""Many drawn terminals, lists, faults and operators in virtual time: safety and progress."""

import os
import sys
from collections import Counter
from collections.abc import Collection, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import compress

from benchmarks.soak.features import FEATURES
from benchmarks.soak.long_run import long_run
from benchmarks.soak.shift import Outcome, has_features, run_seed
from quaytwin.collector import collect_seldom_from_now_on

SEEDS, QUICK_SEEDS = range(500), range(8)
LONG_RUN_MOVES, QUICK_LONG_RUN_MOVES = 3000, 100


def run(quick: bool, cores: int | None = None) -> str:
    if quick:
        return soak(QUICK_SEEDS, QUICK_LONG_RUN_MOVES, cores)
    return soak(SEEDS, LONG_RUN_MOVES, cores)


def soak(
    seeds: Sequence[int],
    long_moves: int,
    cores: int | None,
    without: Collection[str] = (),
    having: Collection[str] = (),
) -> str:
    """Returns the report. If anything failed, it exits with the report and every failure.

    Only the seeds that draw all the features in `having` are run.
    """
    with ProcessPoolExecutor(
        cores or os.cpu_count(), initializer=collect_seldom_from_now_on
    ) as pool:
        long = pool.submit(long_run, long_moves) if long_moves else None
        if having:
            seeds = list(compress(seeds, pool.map(has_features, seeds, [having] * len(seeds))))
        outcomes = list(pool.map(_run_and_tell, seeds, [without] * len(seeds)))
    incidents = sum((outcome.incidents for outcome in outcomes), Counter())
    failures = [f"seed {each.seed}: {each.failure}" for each in outcomes if each.failure]
    rows = {
        "Terminals": len(outcomes),
        "Moves": f"{sum(outcome.moves for outcome in outcomes):,}",
        "Moves on terminals with": ", ".join(
            f"{name} {sum(each.moves for each in outcomes if name in each.features):,}"
            for name in FEATURES
        ),
        "Terminal time": f"{sum(outcome.terminal_s for outcome in outcomes) / 3600:,.0f} h",
        "Incidents": ", ".join(f"{count:,} {name}" for name, count in incidents.most_common()),
        "Seeds that failed": len(failures),
        "CPU time of the seeds": f"{sum(outcome.cpu_s for outcome in outcomes):,.0f} s",
    }
    if long:
        rows["Peak memory"], more = long.result()
        failures += more
    table = "\n".join(f"| {name} | {value} |" for name, value in rows.items())
    report = f"| Soak | |\n|---|---|\n{table}"
    if failures:
        replay = "Replay a seed with: python -m benchmarks.soak --replay SEED"
        raise SystemExit("\n".join([report, *failures, replay]))
    return report


def _run_and_tell(seed: int, without: Collection[str]) -> Outcome:
    outcome = run_seed(seed, without)
    result = f"FAILED {outcome.failure}" if outcome.failure else "ok"
    has = "".join(f", {name}" for name in outcome.features)
    print(
        f"seed {seed}: {outcome.moves} moves{has}, {outcome.cpu_s:.1f} s, {result}", file=sys.stderr
    )
    return outcome
