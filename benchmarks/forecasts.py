"""How good forecasts are when the file is wrong or every duration varies, beside two plain ways."""

import sys
from bisect import bisect_right
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from random import Random

import numpy as np

from adapters.runs.run_files import Run
from controller.forecast.result import Forecast
from controller.planning import Budget
from controller.settings import Settings
from quaytwin.api import worked_run
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import FIELD, NO_FAULTS
from twin.layouts.assembly import assemble
from twin.layouts.description import Description
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

FIRST_SEED = 2_000
"""The model was tuned on none from here on."""
QUAY_CRANES, BLOCKS, BAYS, FLEETS = 2, 2, 24, (3, 4, 6)
"""With three vehicles the cranes wait for them, and with six they hardly do."""
MOST_OFF = 0.35
RECENT_LIFTS = 20
AHEAD_S = 240, 360
WAYS = "The forecast", "The file's figures", "Boxes left at the recent pace"


@dataclass
class Scores:
    errors: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Of each way, as shares of the call, from a quarter of it on. The first is at that quarter."""
    holds: list[bool] = field(default_factory=list)
    task_errors_s: list[float] = field(default_factory=list)


def small_terminal(quay: float = 1, yard: float = 1, vehicles: float = 1) -> Terminal:
    """The factors are on the times of each kind of machine."""
    shape = {"quay_cranes": QUAY_CRANES, "blocks": BLOCKS, "bays": BAYS, "handover_points": 2}
    description = {
        "format": "quaytwin.terminal/1",
        "name": "small",
        "u_shape": shape | {"lanes_each_way": 1, "slots": max(FLEETS)},
        "quay": {"handover_s": 25 * quay, "cycle_s": 110 * quay, "alternating_cycle_s": 80 * quay},
        "yard": {"handover_s": 30 * yard, "stack_s": 65 * yard, "gantry_m_s": 2 / yard},
        "vehicles": {"speed_m_s": 6 / vehicles, "curve_speed_m_s": 2.5 / vehicles},
    }
    return assemble(Description.model_validate(description)).terminal


def call(random: Random, boxes: int) -> list[Task]:
    """The cranes first discharge, and then load."""
    discharged = random.uniform(0.3, 1) * boxes
    return [
        Task(
            task=str(number),
            quay_crane=f"QC{1 + number % QUAY_CRANES}",
            block=f"B{random.randint(1, BLOCKS)}",
            bay=random.randint(1, BAYS),
            direction=Direction.DISCHARGE if number < discharged else Direction.LOAD,
            ship="ALPHA",
        )
        for number in range(boxes)
    ]


def work(seed: int, boxes: int, *, is_off: bool) -> Scores:
    random, terminal = Random(seed), small_terminal()
    factors = [random.uniform(1 - MOST_OFF, 1 + MOST_OFF) for _ in range(3)]
    site = VirtualTerminal(
        terminal,
        terminal.fleet(FLEETS[seed % len(FLEETS)]),
        Settings(Budget(0.01)),
        NO_FAULTS if is_off else FIELD,
        seed,
        actual=small_terminal(*factors) if is_off else None,
    )
    expected_s: dict[str, float] = {}

    def note_tasks(forecast: Forecast) -> None:
        for task, (finish_ms, *_) in forecast.tasks.items():
            if finish_ms and AHEAD_S[0] <= (finish_ms - forecast.from_ms) / 1000 <= AHEAD_S[1]:
                expected_s.setdefault(task, finish_ms / 1000)

    site.engine.forecast_listeners.append(note_tasks)
    done = worked_run(site, call(random, boxes))
    if done.metrics.violations:
        raise SystemExit(f"Seed {seed}: {done.violations}")
    scores = _score(done, terminal)
    scores.task_errors_s = [expected_s[m.id] - m.end_s for m in done.tasks if m.id in expected_s]
    return scores


def _score(done: Run, terminal: Terminal) -> Scores:
    scores, ((ship,), forecasts) = Scores(), (done.ships or (), done.forecasts or ())
    lifts_s = {
        crane: sorted(move.quay_end_s for move in done.tasks if move.quay_crane == crane)
        for crane in terminal.quay_cranes
    }
    for forecast in (each for each in forecasts if each.time_s >= ship.finish_s / 4):
        by_the_file_s = at_its_pace_s = now_s = forecast.time_s
        for crane, ends_s in lifts_s.items():
            lifted, trolley = bisect_right(ends_s, now_s), terminal.figures[crane].trolley
            if trolley and (left := len(ends_s) - lifted):
                cycle_s = pace_s = trolley.cycle_ms / 1000
                if len(recent_s := ends_s[:lifted][-RECENT_LIFTS - 1 :]) > 1:
                    pace_s = (recent_s[-1] - recent_s[0]) / (len(recent_s) - 1)
                last_s = recent_s[-1] if recent_s else now_s
                by_the_file_s = max(by_the_file_s, last_s + left * cycle_s)
                at_its_pace_s = max(at_its_pace_s, last_s + left * pace_s)
        for way, at_s in zip(WAYS, (forecast.finish_s, by_the_file_s, at_its_pace_s), strict=True):
            scores.errors[way].append(abs(at_s / ship.finish_s - 1))
        scores.holds.append(forecast.early_s <= ship.finish_s <= forecast.late_s)
    return scores


def table(title: str, runs: list[Scores]) -> str:
    rows = []
    for way in WAYS:
        errors = np.concatenate([scores.errors[way] for scores in runs])
        at_a_quarter = np.median([scores.errors[way][0] for scores in runs])
        shares = np.median(errors), np.quantile(errors, 0.9), at_a_quarter
        rows.append([way, *(f"{share:.1%}" for share in shares)])
    heads = [title, "Median error", "9 in 10 within", "Median at the quarter"]
    holds = np.concatenate([scores.holds for scores in runs]).mean()
    first_holds = np.mean([scores.holds[0] for scores in runs])
    tasks_s = np.concatenate([scores.task_errors_s for scores in runs])
    return (
        f"{markdown_table(heads, rows, words=1)}\n\n"
        f"{holds:.0%} of the ranges hold the outcome, and {first_holds:.0%} at the quarter. "
        f"Five minutes ahead, a task's forecast minus its outcome has the mean "
        f"{tasks_s.mean():+.0f} s and the median {np.median(tasks_s):+.0f} s."
    )


def run(quick: bool, cores: int | None = None) -> str:
    cases = [
        ("Figures off by up to 35%", True, *((1, 40) if quick else (12, 400))),
        ("`field`", False, *((1, 40) if quick else (50, 300))),
    ]
    tables = []
    with ProcessPoolExecutor(cores) as pool:
        for name, is_off, count, boxes in cases:
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            futures = [pool.submit(work, seed, boxes, is_off=is_off) for seed in seeds]
            title = f"{name}, {boxes} boxes, seeds: {count}"
            tables.append(table(title, [future.result() for future in futures]))
    return "\n\n".join(["## Forecasts", *tables])


if __name__ == "__main__":
    print(run("--quick" in sys.argv))
