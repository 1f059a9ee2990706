"""Which figures the samples give for a terminal file: for all machines of a kind, or for one."""

from collections.abc import Iterator, Mapping
from math import sqrt
from statistics import median
from typing import NamedTuple

from twin.layouts.description import Description
from twin.learning.estimates import AS_CONFIGURED, Estimates, Figure

LEAST_SAMPLES = 5
MOST_ERROR = 0.04
"""A figure is not written while its standard error is a larger share than this."""
LEAST_DIFFERENCE, DIFFERENCE_ERRORS = 0.03, 3
"""A machine gets a figure of its own if it differs by both: this share, and so many errors."""


class Finding(NamedTuple):
    table: tuple[str, ...]
    figure: Figure
    configured: float
    measured: float | None
    samples: int
    error: float

    @property
    def name(self) -> str:
        return ".".join([*self.table, self.figure])

    @property
    def is_proven(self) -> bool:
        return self.samples >= LEAST_SAMPLES and self.error <= MOST_ERROR

    @property
    def is_for_the_fleet_file(self) -> bool:
        """A terminal file has no place for it."""
        return self.table[0] == "fleet"

    @property
    def new_value(self) -> float | None:
        """None: it stays as it is."""
        if not (self.is_proven and self.measured):
            return None
        is_new = abs(self.measured / self.configured - 1) > AS_CONFIGURED
        return float(f"{self.measured:.4g}") if is_new else None


class _Mean(NamedTuple):
    """Of one machine, or of several. A speed is averaged by the time that it takes."""

    time: float
    weight: float
    samples: int
    variance: float

    @property
    def error(self) -> float:
        return sqrt(self.variance / self.weight) if self.weight else 1.0


def findings(estimates: Estimates, description: Description | None) -> list[Finding]:
    """Without a description, the terminal is `paper`."""
    terminal, found = estimates.terminal, list[Finding]()
    for table, is_quay in (("quay", True), ("yard", False)):
        cranes = [name for name in terminal.figures if (name in terminal.quay_cranes) == is_quay]
        for figure in Figure:
            names = [name for name in cranes if figure in estimates.configured[name]]
            if figure is Figure.GANTRY:
                names = [name for name in names if terminal.rail_of[name].longest_move_ms]
            found += _of_cranes(estimates, description, table, figure, names)
    return [*found, *_of_vehicles(estimates)]


def _of_cranes(
    estimates: Estimates,
    description: Description | None,
    table: str,
    figure: Figure,
    names: list[str],
) -> Iterator[Finding]:
    entries = description.cranes if description else {}
    own = [name for name in names if getattr(entries.get(name), figure, None) is not None]
    means = {name: _mean(estimates, name, figure) for name in names}
    if alike := {name: means[name] for name in names if name not in own}:
        configured = estimates.configured[next(iter(alike))][figure]
        shared, unlike = _shared(alike)
        yield _finding((table,), figure, configured, shared)
        own += unlike
    for name in own:
        yield _finding(("cranes", name), figure, estimates.configured[name][figure], means[name])


def _of_vehicles(estimates: Estimates) -> Iterator[Finding]:
    terminal = estimates.terminal
    vehicles = [name for name in estimates.configured if name not in terminal.figures]
    if (body := terminal.body) is None:
        for figure in (Figure.PACE, Figure.LOADED_PACE):
            pace = _pooled([_mean(estimates, name, figure) for name in vehicles])
            yield _finding(("fleet",), figure, 1.0, pace)
        return
    for figure in (Figure.SPEED, Figure.LOADED_SPEED, Figure.CURVE_SPEED, Figure.ACCELERATION):
        is_loaded = figure is Figure.LOADED_SPEED
        configured = getattr(body, Figure.SPEED if is_loaded else figure)
        means = {name: _mean(estimates, name, figure) for name in vehicles}
        own = [name for name in vehicles if estimates.configured[name][figure] != configured]
        shared, unlike = _shared({name: means[name] for name in vehicles if name not in own})
        yield _finding(("fleet" if is_loaded else "vehicles",), figure, configured, shared)
        for name in (*own, *unlike):
            yield _finding(("fleet", name), figure, estimates.configured[name][figure], means[name])


def _shared(means: Mapping[str, _Mean]) -> tuple[_Mean, list[str]]:
    """What like machines have in common, and those that really differ from it."""
    whole = _pooled(list(means.values()))
    known = {name: mean for name, mean in means.items() if mean.samples >= LEAST_SAMPLES}
    if not known:
        return whole, []
    usual, unlike = median(mean.time for mean in known.values()), []
    for name, mean in known.items():
        error = sqrt(max(mean.variance, whole.variance) / mean.weight)
        least = max(LEAST_DIFFERENCE, DIFFERENCE_ERRORS * error)
        if error <= MOST_ERROR and abs(mean.time / usual - 1) > least:
            unlike.append(name)
    rest = _pooled([mean for name, mean in means.items() if name not in unlike])
    return rest if rest.samples >= LEAST_SAMPLES else whole, unlike


def _mean(estimates: Estimates, machine: str, figure: Figure) -> _Mean:
    summary, configured = estimates.summary(machine, figure), estimates.configured[machine][figure]
    time = summary.mean / configured if figure.is_a_rate else summary.mean * configured
    return _Mean(time, summary.weight, summary.seen, summary.variance)


def _pooled(means: list[_Mean]) -> _Mean:
    weight, samples = sum(mean.weight for mean in means), sum(mean.samples for mean in means)
    if not samples:
        return _Mean(0.0, 0.0, 0, 0.0)
    time = sum(mean.time * mean.weight for mean in means) / weight
    free = [(max(mean.samples - 1, 0), mean.variance) for mean in means]
    if not (total := sum(count for count, _ in free)):  # one sample from each machine
        seen = [mean.time for mean in means if mean.samples]
        return _Mean(time, weight, samples, sum((each / time - 1) ** 2 for each in seen) / samples)
    return _Mean(time, weight, samples, sum(count * variance for count, variance in free) / total)


def _finding(table: tuple[str, ...], figure: Figure, configured: float, mean: _Mean) -> Finding:
    measured = None if not mean.samples else 1 / mean.time if figure.is_a_rate else mean.time
    return Finding(table, figure, configured, measured, mean.samples, mean.error)
