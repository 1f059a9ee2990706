"""Crane productivity against the size of the fleet."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from quaytwin.comparison.sweep_tables import FleetRow
from quaytwin.figures.canvas import colour_of

_MOST_TICKS = 12


def draw_fleet(figure: Figure, rows: Sequence[FleetRow], title: str) -> None:
    """Only cranes with a main trolley have a time lost waiting, in a second panel."""
    labels = {"moves_per_crane_hour": "Moves per quay crane and hour"}
    if all(row.lost_share is not None for row in rows):
        labels["lost_share"] = "Quay cranes' time lost waiting for vehicles"
    figure.set_size_inches(1 + 4.5 * len(labels), 4)
    figure.suptitle(title)
    panels, sizes = figure.subplots(1, len(labels), squeeze=False)[0], {r.vehicles for r in rows}
    for axes, (field, label) in zip(panels, labels.items(), strict=True):
        for solver in dict.fromkeys(row.solver for row in rows):
            points = [(row.vehicles, getattr(row, field)) for row in rows if row.solver == solver]
            axes.plot(*zip(*points, strict=True), "o-", color=colour_of(solver), label=solver)
        axes.set(xlabel="Vehicles", ylabel=label, ylim=(0, 1.05 * axes.get_ylim()[1]))
        if len(sizes) <= _MOST_TICKS:
            axes.set_xticks(sorted(sizes))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if field == "lost_share":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid()
    panels[0].legend(loc="lower right")
