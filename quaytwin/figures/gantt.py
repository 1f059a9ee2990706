"""The three-colour chart of the paper's Figures 10 and 11."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from adapters.runs.run_files import Move, Run
from quaytwin.figures.canvas import BLUE, GREEN, INK, ORANGE, Bar, Span, draw_bars
from twin.site.terminal import Terminal

MOST_ROWS_OF_TASKS = 150
"""With more tasks, each vehicle gets a row."""
_MOST_NAMED_ROWS = 60
_MOST_MARKED_TASKS = 30
_BEHIND_TEXT = {"facecolor": "white", "edgecolor": "none", "pad": 0}


def draw_gantt(
    figure: Figure, run: Run, terminal: Terminal | None, span: Span | None, subject: str = ""
) -> None:
    moves = sorted((move for move in run.tasks if _times_s(move)), key=_times_s)
    moves = [move for move in moves if span is None or span.meets(*_extent_s(move))]
    by_task = len(moves) <= MOST_ROWS_OF_TASKS
    owners = [move.id if by_task else move.agv or move.quay_crane or "trucks" for move in moves]
    names = owners if by_task else [*run.routes, *({*owners} - run.routes.keys())]
    rows = {name: row for row, name in enumerate(names)}
    figure.set_size_inches(11, min(2.2 + 0.22 * len(rows), 10))
    axes = figure.subplots()

    quay_rails = {at.rail for at in terminal.quay_cranes.values()} if terminal else set()
    stations = terminal.stations if terminal else {}
    quay_nodes = {node for node, at in stations.items() if at.rail in quay_rails}
    bars: dict[str, list[Bar]] = {ORANGE: [], BLUE: [], GREEN: []}
    for move, owner in zip(moves, owners, strict=True):
        loads = move.drop_node in quay_nodes or (terminal is not None and move.quay_crane is None)
        pickup, drop = (
            (GREEN if loads else ORANGE),
            (
                ORANGE
                if move.drop_node in quay_nodes or (move.quay_crane and not move.agv)
                else GREEN
            ),
        )
        for colour, start_s, end_s in (
            (pickup, move.pickup_start_s, move.pickup_end_s),
            (BLUE, move.pickup_end_s, move.drop_start_s),
            (drop, move.drop_start_s, move.drop_end_s),
        ):
            if start_s is not None and end_s is not None:
                bars[colour].append(Bar(rows[owner], start_s, end_s))
    for colour, drawn in bars.items():
        draw_bars(axes, drawn, 0.7, facecolor=colour)
    axes.autoscale_view()
    if len(moves) <= _MOST_MARKED_TASKS and span is None:
        for row, move in enumerate(moves):
            start_s, end_s = _extent_s(move)
            mark = f"  {move.agv or move.quay_crane or 'truck'}: {end_s - start_s:,.0f} s"
            axes.text(end_s, row, mark, va="center", size=8, bbox=_BEHIND_TEXT)
        left_s, right_s = axes.get_xlim()
        axes.set_xlim(left_s, right_s + 0.07 * (right_s - left_s))
    if span:
        axes.set_xlim(span)
    elif moves:
        for time_s in _extent_s(moves[0])[0], max(_extent_s(move)[1] for move in moves):
            axes.axvline(time_s, color=INK, linestyle=":", linewidth=1)
    every = -(-len(names) // _MOST_NAMED_ROWS) or 1
    axes.set_yticks(range(0, len(names), every), [name[:20] for name in names[::every]], size=8)
    axes.set_ylim(max(len(names), 1) - 0.3, -0.7)
    axes.set(xlabel="Time (s)", ylabel="Task, in the order of pickup" if by_task else "Vehicle")
    axes.set_title(f"{subject}{': ' if subject else ''}{_summary(run)}")
    axes.grid(axis="x")
    labels = ("Quay crane", "AGV", "Yard crane") if terminal else ("Pickup", "AGV", "Drop")
    key = [Patch(color=colour, label=label) for colour, label in zip(bars, labels, strict=True)]
    ends = Line2D(
        [], [], color=INK, linestyle=":", linewidth=1, label="Start and end of the makespan"
    )
    figure.legend(handles=key if span else [*key, ends], loc="outside lower center", ncols=4)


def _times_s(move: Move) -> list[float]:
    times_s = move.pickup_start_s, move.pickup_end_s, move.drop_start_s, move.drop_end_s
    return [time_s for time_s in times_s if time_s is not None]


def _extent_s(move: Move) -> tuple[float, float]:
    return min(_times_s(move)), max(_times_s(move))


def _summary(run: Run) -> str:
    bound = f", lower bound {run.lower_bound_s:,.0f} s" if run.lower_bound_s else ""
    size = f"{len(run.tasks):,} tasks, {len(run.routes):,} vehicles"
    return f"{size}, makespan {run.makespan_s:,.0f} s{bound}"
