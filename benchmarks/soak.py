"""Many container moves under `heavy` faults in virtual time: safety, progress and memory."""

import argparse
import gc
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin import load_terminal
from quaytwin.service.controller import OBJECTS_BETWEEN_COLLECTIONS
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import HEAVY, BadRadio
from twin.errors import WorkFailed

BUDGET = Budget(0.0005)
BATCH = 50
FLEETS = (10, 6, 14, 8, 20, 10, 6, 8, 9, 7, 8, 9, 7, 8, 12, 8, 9, 7, 8, 9)
"""By seed. Mostly small, since a move among many vehicles takes longer to simulate."""
UNRULY = HEAVY.model_copy(
    update={"faults": (BadRadio(lost=0.05, late=0.01, reordered=0.01, repeated=0.01),)}
)
"""Every other seed also gets late, reordered and repeated messages."""


class Shift(NamedTuple):
    seed: int
    submitted: int
    completed: int
    """By the controller's account."""
    moved: int
    """By the referee's."""
    faults: int
    messages_lost: int
    violations: int
    deadlock: str | None
    peak_mb: tuple[float, float]
    """After the first tenth, and at the end."""
    cpu_s: float


def work(seed: int, moves: int) -> Shift:
    terminal, began_s = load_terminal("paper"), time.process_time()
    fleet = terminal.fleet(FLEETS[seed % len(FLEETS)])
    faults = UNRULY if seed % 2 else HEAVY
    site = VirtualTerminal(terminal, fleet, Settings(BUDGET, seed=seed), faults, seed, record=False)
    gc.collect()
    gc.freeze()  # as the live controller does, or each full collection would walk all of numba
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    submitted, early_mb, deadlock = 0, 0.0, None
    try:
        while submitted < moves:
            batch = enumerate(generate_tasks(terminal, BATCH, seed * moves + submitted), submitted)
            site.submit(task.model_copy(update={"task": f"T{number}"}) for number, task in batch)
            submitted += BATCH
            site.run_until(lambda: site.core.open_tasks <= BATCH, limit_s=4 * 3600)
            early_mb = _peak_mb() if submitted <= moves / 10 else early_mb
        site.run_until_done()
    except WorkFailed as error:
        deadlock = str(error)
    gc.unfreeze()
    equipment = site.equipment
    shift = Shift(
        seed,
        submitted,
        site.core.view.completed_tasks,
        equipment.moves_finished,
        equipment.faults_injected,
        equipment.messages_lost,
        equipment.referee.violation_count,
        deadlock,
        (early_mb, _peak_mb()),
        time.process_time() - began_s,
    )
    print(shift, *equipment.referee.violations[:3], file=sys.stderr, flush=True)
    return shift


def run(quick: bool, cores: int | None = None) -> str:
    lengths = [200, 100] if quick else [20_000, *[2_000] * 40]
    with ProcessPoolExecutor(cores or os.cpu_count()) as pool:
        shifts = list(pool.map(work, range(len(lengths)), lengths))
    longest = shifts[0]
    lost = sum(abs(s.submitted - s.completed) + abs(s.submitted - s.moved) for s in shifts)
    violations = sum(shift.violations for shift in shifts)
    deadlocks = [f"seed {shift.seed}: {shift.deadlock}" for shift in shifts if shift.deadlock]
    rows = {
        "Moves, seeds": f"{sum(shift.moved for shift in shifts):,}, {len(shifts)}",
        "Equipment faults": f"{sum(shift.faults for shift in shifts):,}",
        "Messages lost": f"{sum(shift.messages_lost for shift in shifts):,}",
        "Violations": violations,
        "Deadlocks": len(deadlocks),
        "Tasks lost or done twice": lost,
        f"Peak memory after a tenth of {longest.submitted:,} moves, and after all": (
            f"{longest.peak_mb[0]:.0f} MB, {longest.peak_mb[1]:.0f} MB"
        ),
        "CPU time": f"{sum(shift.cpu_s for shift in shifts):,.0f} s",
    }
    table = "\n".join(f"| {name} | {value} |" for name, value in rows.items())
    report = f"| Soak under `heavy` | |\n|---|---|\n{table}"
    if lost or violations or deadlocks:
        raise SystemExit("\n".join([report, *deadlocks]))
    return report


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1 << 20 if sys.platform == "darwin" else 1 << 10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--cores", type=int)
    print(run(**vars(parser.parse_args())))
