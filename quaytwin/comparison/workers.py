"""Runs trials, each on one core, in processes that never outlive the command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter, process_time
from typing import TypeVar

from adapters.runs.run_files import write_run
from controller.solve import solve, warm_up
from quaytwin.api import planned_run
from quaytwin.comparison.results import Result
from quaytwin.comparison.trials import Trial, tasks_of
from quaytwin.terminals import load_terminal
from twin.errors import WorkFailed
from twin.reservations import ReservationTable

MOST_TASKS_OF_A_KEPT_PLAN = 150

T = TypeVar("T")


def plan_path(folder: Path, trial: Trial) -> Path | None:
    """The first seed's plan is kept, if it is small enough to be read in a chart."""
    is_kept = trial.seed == 0 and trial.tasks <= MOST_TASKS_OF_A_KEPT_PLAN
    return folder / "plans" / f"{trial.name}.json" if is_kept else None


def run_trial(trial: Trial, keep_at: Path | None = None) -> Result:
    terminal = load_terminal(trial.terminal)
    fleet, tasks = terminal.fleet(trial.vehicles), tasks_of(terminal, trial.size, trial.tasks)
    warm_up(terminal, trial.solver, trial.router)
    cpu_s, wall_s = process_time(), perf_counter()
    solution = solve(
        terminal,
        fleet,
        tasks,
        solver=trial.solver,
        router=trial.router,
        budget_s=trial.budget_s,
        seed=trial.seed,
        cores=1,
    )
    cpu_s, wall_s = process_time() - cpu_s, perf_counter() - wall_s
    run = planned_run(terminal, tasks, solution)
    if len(run.tasks) != len(tasks) or any(ReservationTable(solution.routes).conflicts()):
        raise WorkFailed(f"The plan of {trial.solver} for {trial.size} is not valid.")
    if keep_at:
        keep_at.parent.mkdir(exist_ok=True)
        write_run(keep_at, run)
    bound_s, proven_s = run.lower_bound_s or 0.0, solution.bound_ms / 1000
    return Result(
        trial=trial,
        makespan_s=run.makespan_s,
        bound_s=bound_s,
        proven_s=proven_s if proven_s > bound_s else None,
        cpu_s=round(cpu_s, 3),
        wall_s=round(wall_s, 3),
        history_s=[best_ms / 1000 for best_ms in solution.history_ms],
    )


def run_trials(
    trials: Sequence[Trial], folder: Path, processes: int, finished: Callable[[Result], None]
) -> None:
    run_on_cores([partial(run_trial, t, plan_path(folder, t)) for t in trials], processes, finished)


def run_on_cores(
    runs: Sequence[Callable[[], T]], processes: int, finished: Callable[[T], None]
) -> None:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with (
        _safe_path(),
        ProcessPoolExecutor(min(processes, len(runs)), context, _follow_parent) as pool,
    ):
        try:
            with _deaf_to_ctrl_c():
                futures = [pool.submit(run) for run in runs]
            for future in as_completed(futures):
                finished(future.result())
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            if isinstance(error, BrokenProcessPool):
                raise WorkFailed("A solver's process died. The same command goes on.") from None
            raise


@contextmanager
def _safe_path() -> Iterator[None]:
    """As -P, for which multiprocessing has no option: no module comes from the working folder."""
    before = os.environ.get("PYTHONSAFEPATH", "")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        os.environ["PYTHONSAFEPATH"] = before  # empty counts as unset


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started in here stay so, and leave it to this one to end them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, name="lifeline", daemon=True).start()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
