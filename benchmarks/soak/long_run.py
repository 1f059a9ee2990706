"""One long run on `paper` under `heavy` faults, to see that memory stays flat."""

import resource
import sys

from adapters.worklists.generator import generate_tasks
from benchmarks.soak.scenario import BUDGET
from controller.settings import Settings
from quaytwin import load_terminal
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import HEAVY
from twin.errors import WorkFailed

BATCH = 50
MOST_GROWTH_MB = 20


def long_run(moves: int) -> tuple[str, list[str]]:
    """Its result in words, and its failures. It needs a process of its own."""
    terminal = load_terminal("paper")
    site = VirtualTerminal(terminal, terminal.fleet(8), Settings(BUDGET), HEAVY, record=False)
    early_mb, failures = 0.0, []
    try:
        for submitted in range(0, moves, BATCH):
            batch = enumerate(generate_tasks(terminal, BATCH, submitted), submitted)
            site.submit(task.model_copy(update={"task": f"T{number}"}) for number, task in batch)
            site.run_until(lambda: site.core.open_tasks <= BATCH, limit_s=4 * 3600)
            early_mb = _peak_mb() if submitted <= moves / 5 else early_mb
        site.run_until_done()
    except WorkFailed as error:
        failures.append(str(error))
    failures += map(str, site.equipment.referee.violations[:3])
    if site.equipment.moves_finished != moves:
        failures.append(f"{site.equipment.moves_finished} of {moves} boxes were moved")
    if _peak_mb() > early_mb + MOST_GROWTH_MB:
        failures.append(f"memory grew by more than {MOST_GROWTH_MB} MB")
    result = f"{early_mb:.0f} MB after a fifth of {moves:,} moves, {_peak_mb():.0f} MB after all"
    return result, [f"the long run: {failure}" for failure in failures]


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1 << 20 if sys.platform == "darwin" else 1 << 10)
