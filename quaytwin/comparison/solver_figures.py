"""How solvers compare: convergence curves and box plots, as in the paper's Figures 12 to 14."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from quaytwin.comparison.results import Result, grouped
from quaytwin.figures.canvas import INK, colour_of

_PANELS_IN_A_ROW = 4
_STEPS_OF_GENERATIONS = 10


def draw_convergence(figure: Figure, results: Sequence[Result]) -> None:
    """A panel for each size. A solver without generations is a level line."""
    sizes = grouped(results)
    lines = ceil(len(sizes) / _PANELS_IN_A_ROW)
    columns = ceil(len(sizes) / lines)
    figure.set_size_inches(max(3.6 * columns, 7.5), 2.9 * lines + 0.8)
    for place, (size, solvers) in enumerate(sizes.items(), start=1):
        axes = figure.add_subplot(lines, columns, place)
        for solver, runs in solvers.items():
            colour = colour_of(solver)
            if runs[0].history_s:
                curves = _curves(runs)
                steps = np.arange(curves.shape[1])
                axes.fill_between(steps, curves.min(0), curves.max(0), color=colour, alpha=0.15)
                axes.plot(curves.mean(0), color=colour, marker="o", markevery=[-1], markersize=3)
            else:
                mean_s = float(np.mean([run.makespan_s for run in runs]))
                axes.axhline(mean_s, color=colour, linestyle="--", linewidth=1.2)
        first = next(iter(solvers.values()))[0]
        axes.axhline(first.bound_s, color=INK, linestyle=":", linewidth=1)
        axes.set(xlabel="Generation", ylabel="Best makespan (s)", title=_title(size, first))
        axes.set_xlim(0, max(axes.get_xlim()[1], 1))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid()
    styles = {result.trial.solver: "-" if result.history_s else "--" for result in results}
    key = [Line2D([], [], color=colour_of(s), ls=ls, label=s) for s, ls in styles.items()]
    key.append(Line2D([], [], color=INK, linestyle=":", label="lower bound"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key))
    figure.suptitle("Mean over the seeds; a band spans the best and the worst")


def draw_boxes(figure: Figure, results: Sequence[Result]) -> None:
    """For the results of one size."""
    [(size, solvers)] = grouped(results).items()
    genetic = {solver: runs for solver, runs in solvers.items() if runs[0].history_s}
    figure.set_size_inches(10, 7 if genetic else 3.8)
    panels = figure.subplots(2 if genetic else 1, 2).flatten()
    seeds = len({result.trial.seed for result in results})
    figure.suptitle(f"{_title(size, results[0])}, {seeds} seed{'' if seeds == 1 else 's'}")
    for axes, field, label in zip(
        panels, ("makespan_s", "cpu_s"), ("Makespan (s)", "CPU time (s)"), strict=False
    ):
        values = [[getattr(run, field) for run in runs] for runs in solvers.values()]
        _boxes(axes, values, list(solvers), [colour_of(s) for s in solvers], label)
    panels[0].axhline(results[0].bound_s, color=INK, linestyle=":")
    panels[0].annotate(
        "lower bound", (0.55, results[0].bound_s), (0, 3), textcoords="offset points"
    )
    panels[1].set_ylim(bottom=0)
    if not genetic:
        return
    gains = [[float(np.argmin(run.history_s)) for run in runs] for runs in genetic.values()]
    colours = [colour_of(solver) for solver in genetic]
    _boxes(panels[2], gains, list(genetic), colours, "Generation of the last gain")
    panels[2].yaxis.set_major_locator(MaxNLocator(integer=True))
    solver = "gsoa-paper" if "gsoa-paper" in genetic else next(iter(genetic))
    curves = _curves(genetic[solver])
    shown = range(0, curves.shape[1], ceil((curves.shape[1] - 1) / _STEPS_OF_GENERATIONS) or 1)
    values = [curves[:, generation].tolist() for generation in shown]
    colours = [colour_of(solver)] * len(shown)
    _boxes(panels[3], values, [*map(str, shown)], colours, f"Best makespan of {solver} (s)")
    panels[3].set_xlabel("Generation")


def draw_ratios(figure: Figure, results: Sequence[Result]) -> None:
    """All sizes side by side."""
    sizes = grouped(results)
    solvers = list(dict.fromkeys(result.trial.solver for result in results))
    figure.set_size_inches(max(3 + 0.65 * len(sizes), 7.5), 4.6)
    axes = figure.subplots()
    for number, solver in enumerate(solvers):
        shift = 0.09 * (number - (len(solvers) - 1) / 2)
        points = [
            (place + shift, [run.ratio for run in by_solver[solver]])
            for place, by_solver in enumerate(sizes.values())
            if solver in by_solver
        ]
        places, ratios = zip(*points, strict=True)
        colour = colour_of(solver)
        axes.vlines(places, [*map(min, ratios)], [*map(max, ratios)], color=colour)
        axes.plot(places, [*map(np.mean, ratios)], "o", color=colour, markersize=4, label=solver)
    axes.axhline(1, color=INK, linestyle=":", linewidth=1)
    axes.set_xticks(range(len(sizes)), list(sizes))
    axes.set_xlim(-0.5, len(sizes) - 0.5)
    axes.set(xlabel="Tasks x vehicles", ylabel="Makespan / lower bound")
    axes.set_title("Mean over the seeds; a line spans the best and the worst")
    axes.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=len(solvers))


def _title(size: str, result: Result) -> str:
    trial = result.trial
    name = "Table 2" if size == "table2" else f"{trial.tasks:,} tasks, {trial.vehicles} AGVs"
    return f"{name}, budget {trial.budget_s:g} s"


def _curves(runs: Sequence[Result]) -> NDArray[np.float64]:
    """By seed and generation. A run that the budget ended early keeps its last value."""
    longest = max(len(run.history_s) for run in runs)
    return np.array([np.pad(r.history_s, (0, longest - len(r.history_s)), "edge") for r in runs])


def _boxes(
    axes: Axes, values: list[list[float]], names: list[str], colours: list[str], label: str
) -> None:
    """The whiskers reach the extremes, as in the paper, and every run is a dot."""
    drawn = axes.boxplot(
        values, tick_labels=names, whis=(0, 100), patch_artist=True, medianprops={"color": INK}
    )
    for place, (box, colour, dots) in enumerate(zip(drawn["boxes"], colours, values, strict=True)):
        box.set(facecolor=(colour, 0.3), edgecolor=colour)
        axes.plot([place + 1] * len(dots), dots, ".", color=colour, zorder=3)
    axes.set_ylabel(label)
    axes.grid(axis="y")
