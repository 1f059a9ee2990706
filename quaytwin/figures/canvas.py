"""One look for all figures, with colours that the colour-blind can tell apart (Okabe and Ito)."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from twin.errors import WorkFailed

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#9A9A9A", "#222222"
_SOLVER_COLOURS = {
    "gsoa": BLUE,
    "greedy": GREY,
    "nearest": "#17a2b8",
    "gsoa-paper": RED,
    "aga": GREEN,
    "bga": ORANGE,
    "cpsat": PURPLE,
}
_RULE_COLOURS = ("#8c564b", "#e377c2", "#9a9b1f", "#1b3a57")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "text.parse_math": False,  # a name may hold a dollar sign
}


class Span(NamedTuple):
    from_s: float
    until_s: float

    def meets(self, start_s: float, end_s: float) -> bool:
        return start_s < self.until_s and end_s > self.from_s


class Bar(NamedTuple):
    row: float
    start_s: float
    end_s: float


@contextmanager
def drawing(path: Path) -> Iterator[Figure]:
    """A figure that is saved at the end, in the format of the path's suffix."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(layout="constrained")
        yield figure
        try:
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from error


def draw_bars(axes: Axes, bars: list[Bar], height: float, **look: Any) -> None:
    """As one collection, which stays quick for tens of thousands."""
    half = height / 2
    corners = [
        [(start, row - half), (end, row - half), (end, row + half), (start, row + half)]
        for row, start, end in bars
    ]
    axes.add_collection(PolyCollection(corners, **{"linewidth": 0, **look}))


def colour_of(solver: str) -> str:
    """A user's rule keeps its colour from one figure to the next."""
    return _SOLVER_COLOURS.get(solver) or _RULE_COLOURS[sum(solver.encode()) % len(_RULE_COLOURS)]
