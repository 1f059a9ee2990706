"""The figures of a comparison."""

from collections.abc import Sequence
from pathlib import Path

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import read_run
from controller.baselines import published
from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder, Routing
from quaytwin.comparison.results import Result, grouped
from quaytwin.comparison.solver_figures import draw_boxes, draw_convergence, draw_ratios
from quaytwin.comparison.trials import TABLE_2
from quaytwin.comparison.workers import plan_path
from quaytwin.conflict_lists import listed, write_conflicts
from quaytwin.figures.canvas import drawing
from quaytwin.figures.gantt import draw_gantt
from quaytwin.figures.link_windows import draw_link_windows
from quaytwin.figures.roads import draw_roads
from twin.site.terminal import Terminal

_OURS = ("roads", "link-windows", "convergence", "ratios", "boxes-*", "gantt-*")


def draw_all(folder: Path, terminal: Terminal, results: Sequence[Result]) -> None:
    figures = folder / "figures"
    figures.mkdir(exist_ok=True)
    for pattern in _OURS:  # those of an earlier comparison must not pass for this one's
        for path in figures.glob(f"{pattern}.png"):
            path.unlink()
    with drawing(figures / "roads.png") as figure:
        draw_roads(figure, run_from_routes(terminal, {}), terminal, None)
    with drawing(figures / "ratios.png") as figure:
        draw_ratios(figure, results)
    if any(result.history_s for result in results):
        with drawing(figures / "convergence.png") as figure:
            draw_convergence(figure, results)
    for size in grouped(results):
        with drawing(figures / f"boxes-{size}.png") as figure:
            draw_boxes(figure, [result for result in results if result.trial.size == size])
    for trial in (result.trial for result in results):
        if (plan := plan_path(folder, trial)) and plan.exists():
            with drawing(figures / f"gantt-{trial.label}.png") as figure:
                draw_gantt(figure, read_run(plan), terminal, None, trial.solver)
    if TABLE_2.name in grouped(results):
        _draw_table_2(figures, terminal)


def _draw_table_2(figures: Path, terminal: Terminal) -> None:
    """The paper's own allocation, before and after its router has resolved the conflicts."""
    encoding = Encoding(terminal, terminal.fleet(TABLE_2.vehicles), published.TABLE_2)
    chromosome = encoding.chromosome(published.TABLE_2_SEQUENCE, encoding.in_turn)
    before = Decoder(encoding, Routing.UNRESOLVED).decode(chromosome)
    after = Decoder(encoding, Routing.PAPER).decode(chromosome)
    write_conflicts(figures.parent / "table2-conflicts.csv", listed(after))
    runs = {"Shortest paths": before, "After delays and alternative paths": after}
    with drawing(figures / "link-windows.png") as figure:
        figure.suptitle("Link windows of the allocation in the paper's Table 2")
        panels = {title: run_from_routes(terminal, plan.routes()) for title, plan in runs.items()}
        draw_link_windows(figure, panels, None)
