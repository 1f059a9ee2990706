"""What commands show: data on stdout, and logs and progress on stderr."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from quaytwin.cli.options import STDOUT
from twin.errors import WorkFailed

if TYPE_CHECKING:
    from adapters.runs.figures import Figures
    from adapters.runs.run_files import Run

PLAIN_PROGRESS_S = 5.0
"""The time between lines of progress where no bar can be drawn."""


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class _StderrLog:
    def msg(self, line: str) -> None:
        # A full disk or a closed pipe may cost a line of the log, but must not stop a terminal.
        with suppress(OSError):
            note(line)

    debug = info = warning = error = critical = exception = msg


def start_logging(level: int = logging.INFO) -> None:
    import structlog

    renderer = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _StderrLog(),
    )


@contextmanager
def progress_bar(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the amount done so far."""
    if not sys.stderr.isatty():
        yield _plain_progress(what, total)
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn(what),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.update(task, completed=done)


def _plain_progress(what: str, total: int) -> Callable[[int], None]:
    shown_s, shown = time.monotonic(), 0

    def show(done: int) -> None:
        nonlocal shown_s, shown
        if done != shown and time.monotonic() - shown_s >= PLAIN_PROGRESS_S:
            shown_s, shown = time.monotonic(), done
            note(f"{what}: {done:,} of {total:,}")

    return show


def warm_up(
    terminal_name: str, solver: str = "gsoa", router: str | None = None, *, forecasts: bool = True
) -> None:
    """Have the kernels compiled, and say so if they are not in the cache."""
    from quaytwin.compiling import when_compiling
    from quaytwin.terminals import load_terminal

    notice = "Compiling the planner. This happens once, and can take a minute."
    with when_compiling(lambda: note(notice)):
        from controller import solve
        from controller.forecast.forecaster import Forecaster

        solve.warm_up(load_terminal(terminal_name), solver, router)
        if forecasts:
            Forecaster(load_terminal("paper")).warm_up()


def put_out(run: "Run", out: Path | None) -> None:
    from adapters.runs.run_files import write_run

    if out == STDOUT:
        sys.stdout.buffer.write(run.model_dump_json().encode() + b"\n")  # UTF-8 in any locale
        sys.stdout.flush()
    elif out:
        write_run(out, run)


def print_summary(run: "Run", *, executed: bool, out: Path | None = None) -> None:
    """Goes to stderr where the run has stdout. Then raises WorkFailed if there was a violation."""
    metrics = run.metrics
    rows = {"Tasks": f"{len(run.tasks):,}", "Vehicles": f"{len(run.routes):,}"}
    if run.tasks and run.lower_bound_s:
        rows["Makespan"] = (
            f"{run.makespan_s:,.0f} s, {run.makespan_s / run.lower_bound_s:.2f} times "
            f"the lower bound of {run.lower_bound_s:,.0f} s"
        )
    elif run.tasks:
        rows["Makespan"] = f"{run.makespan_s:,.0f} s"
    if scarce := run.bottleneck:
        rows["Bottleneck"] = f"{scarce.what[0].upper()}{scarce.what[1:]}. {scarce.advice}"
    if run.figures:
        rows |= _figure_rows(run.figures)
    elif run.tasks and run.lower_bound_s:
        rows["Moves per crane hour"] = f"{run.moves_per_crane_hour:.1f}"
    if metrics.replans is not None:
        rows["Replans"] = f"{metrics.replans:,}, 99% within {metrics.replan_p99_ms:,.0f} ms"
    if any(alarm.kind == "rule_failed" for alarm in run.alarms or ()):
        rows["Your rule"] = "It failed, so greedy made some or all of the decisions."
    if metrics.faults_injected:
        rows["Faults injected"] = f"{metrics.faults_injected:,}"
    if executed:
        rows["Violations"] = f"{metrics.violations:,}"
    summary = "\n".join(f"{name:<22}{value}" for name, value in rows.items())
    print(summary, file=sys.stderr if out == STDOUT else sys.stdout, flush=True)
    if metrics.violations:
        first = f" The first: {run.violations[0].message}" if run.violations else ""
        raise WorkFailed(f"The referee saw {count(metrics.violations, 'violation')}.{first}")


def _figure_rows(figures: "Figures") -> dict[str, str]:
    rows = {}
    if figures.moves_per_crane_hour is not None:
        rows["Moves per crane hour"] = f"{figures.moves_per_crane_hour:.1f}"
    lost = {id: w.lost_share for id, w in figures.quay_cranes.items() if w.lost_share is not None}
    if lost:
        worst, mean = max(lost, key=lost.__getitem__), sum(lost.values()) / len(lost)
        rows["Quay cranes waiting"] = (
            f"{mean:.1%} of their time, at most {lost[worst]:.1%} ({worst})"
        )
    rows["Driven"] = f"{figures.loaded_km:,.1f} km loaded, {figures.empty_km:,.1f} km empty"
    if figures.kwh_per_move is not None:
        rows["Per move"] = f"{figures.kwh_per_move:.1f} kWh, {figures.co2_kg_per_move:.1f} kg CO2"
    if figures.lowest_charge is not None:
        rows["Lowest charge"] = f"{figures.lowest_charge:.0%}"
    if figures.truck_wait_mean_s is not None:
        mean_s, worst_s = figures.truck_wait_mean_s, figures.truck_wait_worst_s
        rows["Trucks waiting"] = f"{mean_s:,.0f} s on average, at most {worst_s:,.0f} s"
    return rows
