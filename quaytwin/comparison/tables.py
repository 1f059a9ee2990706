"""A comparison's table: a row for each size and solver."""

import csv
import io
from collections.abc import Iterable, Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

from controller.baselines import published
from quaytwin.comparison.results import Result, grouped
from quaytwin.comparison.trials import TABLE_2, TABLE_5, Trial


class Row(NamedTuple):
    size: str
    tasks: int
    vehicles: int
    solver: str
    router: str
    budget_s: float
    seeds: int
    mean_s: float
    worst_s: float
    cpu_s: float
    bound_s: float
    ratio: float
    proven_bound_s: float | None
    paper_s: int | None


def rows_of(results: Sequence[Result]) -> list[Row]:
    return [_row(runs) for solvers in grouped(results).values() for runs in solvers.values()]


def _row(runs: Sequence[Result]) -> Row:
    trial = runs[0].trial
    return Row(
        size=trial.size,
        tasks=trial.tasks,
        vehicles=trial.vehicles,
        solver=trial.solver,
        router=trial.router,
        budget_s=trial.budget_s,
        seeds=len(runs),
        mean_s=round(fmean(run.makespan_s for run in runs), 1),
        worst_s=max(run.makespan_s for run in runs),
        cpu_s=round(fmean(run.cpu_s for run in runs), 2),
        bound_s=runs[0].bound_s,
        ratio=round(fmean(run.ratio for run in runs), 4),
        proven_bound_s=max((run.proven_s for run in runs if run.proven_s), default=None),
        paper_s=_reported_s(trial),
    )


def _reported_s(trial: Trial) -> int | None:
    if trial.size == TABLE_2.name and trial.solver == "gsoa-paper":
        return published.TABLE_2_MAKESPAN_S
    if trial.terminal == "paper" and (row := TABLE_5.get(trial.size)):
        return {"gsoa-paper": row.gsoa_s, "aga": row.aga_s, "bga": row.bga_s}.get(trial.solver)
    return None


def as_csv(rows: Sequence[NamedTuple]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([rows[0]._fields, *rows])
    return text.getvalue()


def as_markdown(rows: Sequence[Row]) -> str:
    heads = (
        "Size",
        "Solver",
        "Budget s",
        "Mean s",
        "Worst s",
        "CPU s",
        "Bound s",
        "Ratio",
        "Paper s",
    )
    cells = (
        (
            row.size,
            row.solver,
            f"{row.budget_s:g}",
            f"{row.mean_s:,.0f}",
            f"{row.worst_s:,.0f}",
            f"{row.cpu_s:.1f}",
            f"{row.bound_s:,.0f}",
            f"{row.ratio:.3f}",
            f"{row.paper_s:,}" if row.paper_s else "",
        )
        for row in rows
    )
    return f"{markdown_table(heads, cells, words=2)}\n\n" + "\n".join(_notes(rows)) + "\n"


def markdown_table(heads: Sequence[str], cells: Iterable[Sequence[str]], words: int) -> str:
    """The first `words` columns are set left, the numbers after them right."""
    lines = [heads, *cells]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * w if i < words else "-" * (w - 1) + ":" for i, w in enumerate(widths)])
    forms = [f"{'<' if i < words else '>'}{width}" for i, width in enumerate(widths)]
    return "\n".join(f"| {' | '.join(map(format, line, forms))} |" for line in lines)


def _notes(rows: Sequence[Row]) -> Iterable[str]:
    sizes = len({row.size for row in rows})
    ratios: dict[str, list[float]] = {}
    for row in rows:
        ratios.setdefault(row.solver, []).append(row.ratio)
    means = [f"{s} {geometric_mean(its):.3f}" for s, its in ratios.items() if len(its) == sizes]
    yield f"- Seeds: {rows[0].seeds}, each run on one core. Ratio is the mean over the lower bound."
    if means and sizes > 1:
        yield f"- Geometric mean of the ratios: {', '.join(means)}."
    if by_paper := dict.fromkeys(row.solver for row in rows if row.router == "paper"):
        yield f"- With the paper's router: {', '.join(by_paper)}."
    for row in rows:
        if row.proven_bound_s:
            yield f"- {row.size}: {row.solver} proved a tighter bound, {row.proven_bound_s:,g} s."
    if any(row.paper_s for row in rows):
        yield "- Paper is what Xu et al. report. Their lists for Table 5 are not published."
