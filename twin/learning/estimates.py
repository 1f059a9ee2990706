"""The best guess at each figure of each machine: from the file, its samples and its like."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from math import log2, sqrt
from typing import NamedTuple, TypeAlias

from twin.learning.samples import LEAST_SPREAD, Sample, Summary, summarise, unproven_spread
from twin.names import CraneId, VehicleId
from twin.site.driving import Pace, VehicleType
from twin.site.rail import CraneFigures
from twin.site.terminal import Terminal

FILE_ERROR = 0.2
"""How wrong the file is expected to be, for all machines of a kind together."""
MACHINE_DIFFERENCE = 0.08
"""How much one machine is expected to differ from its like."""
SPREAD_SAMPLES = 20
"""With so many samples, a machine's own spread counts as much as that of its like."""
AS_CONFIGURED = 0.005
"""An estimate this close to the file is the file's figure."""
PLAUSIBLE_RATIOS = 0.3, 5.0
CRANE_SAMPLES_KEPT, VEHICLE_SAMPLES_KEPT = 200, 40


class Figure(StrEnum):
    """But for the two paces, each is named as in a terminal or fleet file."""

    HANDOVER = "handover_s"
    CYCLE = "cycle_s"
    ALTERNATING_CYCLE = "alternating_cycle_s"
    STACK = "stack_s"
    GANTRY = "gantry_m_s"
    PACE = "pace"
    """An empty vehicle's driving time, with its curves, over what the files give."""
    LOADED_PACE = "loaded_pace"
    SPEED = "speed_m_s"
    LOADED_SPEED = "loaded_speed_m_s"
    CURVE_SPEED = "curve_speed_m_s"
    ACCELERATION = "acceleration_m_s2"

    @property
    def is_a_rate(self) -> bool:
        """More of it means less time."""
        return "_m_s" in self.value


_FOLLOWS = {
    Figure.ALTERNATING_CYCLE: Figure.CYCLE,
    Figure.LOADED_PACE: Figure.PACE,
    Figure.LOADED_SPEED: Figure.SPEED,
}
"""Until it has samples of its own, the first is taken to be as far off as the second."""


class Estimate(NamedTuple):
    configured: float
    value: float
    ratio: float
    """The time that the machine takes, over the time that the file gives."""
    spread: float
    """The standard deviation of one lift, move or trip, as a share of the mean."""
    uncertainty: float
    """That of the estimate itself, likewise."""
    samples: int


class Braking(NamedTuple):
    """How much more road a vehicle needs ahead than the files give it. It is never less."""

    longer: float
    """Its braking distance over theirs: at least 1."""
    sooner: float
    """Its time to the place where it must brake, over theirs: at most 1."""


@dataclass(frozen=True, slots=True)
class Series:
    """What is saved of one figure of one machine."""

    configured: float
    samples: tuple[Sample, ...] = ()

    def __post_init__(self) -> None:
        numbers = (self.configured, *(number for each in self.samples for number in each[:2]))
        if not all(1e-6 < number < 1e6 for number in numbers):
            raise ValueError("a figure or a sample is out of range")


Measured: TypeAlias = Mapping[str, Mapping[Figure, Series]]
_Key: TypeAlias = tuple[str, Figure]
_NO_SAMPLES = Summary()


class _Group:
    """One figure of the machines that the files describe alike. It keeps sums, for large fleets."""

    def __init__(self) -> None:
        self.summaries: dict[str, Summary] = {}
        self.count = self._free = 0
        self.precision = self.total = self._squares = 0.0
        self.variance = self._rough_variance = unproven_spread(0) ** 2

    def update(self, machine: str, summary: Summary) -> None:
        self._count_in(self.summaries.get(machine, Summary()), -1)
        self._count_in(summary, 1)
        self.summaries[machine] = summary
        measured = max(self._squares, 0) / max(self._free, 1)
        is_steady = self._free >= 2 and measured < LEAST_SPREAD**2  # hardly by chance
        least = 0 if is_steady else unproven_spread(self._free + 1) ** 2
        self.variance = max(measured, least)
        rough = 2.0 ** round(log2(max(self.variance, LEAST_SPREAD**2)))
        if rough != self._rough_variance:
            self._rough_variance, summaries = rough, self.summaries.values()
            self.precision = sum(map(self.precision_of, summaries))
            self.total = sum(self.precision_of(each) * each.mean for each in summaries)

    def precision_of(self, summary: Summary) -> float:
        """Of one machine's mean, as evidence of the mean of them all."""
        variance = max(self._rough_variance, _least_variance(summary))
        return summary.weight / (variance + summary.weight * MACHINE_DIFFERENCE**2)

    def variance_of(self, summary: Summary) -> float:
        """Of one machine's work: its own, and that of its like."""
        free = summary.seen and summary.seen - 1
        return (free * summary.variance + SPREAD_SAMPLES * self.variance) / (free + SPREAD_SAMPLES)

    def _count_in(self, summary: Summary, sign: int) -> None:
        free, precision = max(summary.seen - 1, 0), self.precision_of(summary)
        self.count += sign * summary.seen
        self._free += sign * free
        self._squares += sign * free * summary.variance
        self.precision += sign * precision
        self.total += sign * precision * summary.mean


class Estimates:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Iterable[VehicleId],
        saved: Measured | None = None,
        on_change: Callable[[str, Figure], None] | None = None,
    ) -> None:
        self.terminal, self._on_change = terminal, on_change
        self.configured = {name: _of_crane(each) for name, each in terminal.figures.items()}
        self.configured |= {name: _of_vehicle(terminal.type_of(name)) for name in fleet}
        groups: dict[object, _Group] = defaultdict(_Group)
        self._groups = {
            (name, figure): groups[_kind(terminal, name), figure, value]
            for name, figures in self.configured.items()
            for figure, value in figures.items()
        }
        self._samples: dict[_Key, tuple[Sample, ...]] = {}
        self._ceilings: dict[_Key, float] = {}
        self._known: dict[_Key, Estimate] = {}
        self._known_ratios: dict[_Key, float] = {}
        self._known_cranes: dict[CraneId, CraneFigures] = {}
        self.restore(saved or {})

    def restore(self, saved: Measured) -> None:
        for machine, figures in saved.items():
            self._restore(machine, figures)

    def add(self, machine: str, figure: Figure, sample: Sample) -> None:
        if not PLAUSIBLE_RATIOS[0] <= sample.ratio <= PLAUSIBLE_RATIOS[1]:
            return
        kept = CRANE_SAMPLES_KEPT if machine in self.terminal.figures else VEHICLE_SAMPLES_KEPT
        sample = Sample(round(sample.ratio, 4), round(sample.weight, 3), sample.is_seen)
        self._set(machine, figure, (*self._samples.get((machine, figure), ()), sample)[-kept:])
        if self._on_change:
            self._on_change(machine, figure)

    def add_value(self, machine: str, figure: Figure, value: float) -> None:
        """A sample in the figure's own unit. One of a figure that the machine lacks is dropped."""
        if (configured := self.configured.get(machine, {}).get(figure)) and value > 0:
            ratio = configured / value if figure.is_a_rate else value / configured
            self.add(machine, figure, Sample(ratio))

    def go_back(self, machine: str, figure: Figure, to: Series) -> None:
        self.set_ceiling(machine, figure, None)
        self._set(machine, figure, to.samples)

    def set_ceiling(self, machine: str, figure: Figure, ratio: float | None) -> None:
        """For a machine that has proved faster than its samples say, by an unknown amount."""
        self._forget_like(machine)
        self._ceilings.pop((machine, figure), None)
        if ratio is not None:
            self._ceilings[machine, figure] = max(ratio, PLAUSIBLE_RATIOS[0])

    def has_ceiling(self, machine: str, figure: Figure) -> bool:
        return (machine, figure) in self._ceilings

    def of(self, machine: str, figure: Figure) -> Estimate:
        if (known := self._known.get((machine, figure))) is None:
            known = self._known[machine, figure] = self._estimate(machine, figure)
        return known

    def ratio(self, machine: str, figure: Figure) -> float:
        """That of its estimate. In a large fleet, little stays known between two samples."""
        if (known := self._known_ratios.get((machine, figure))) is None:
            known = self._known_ratios[machine, figure] = self._weigh(machine, figure)[0]
        return known

    def all_of(self, machine: str) -> dict[Figure, Estimate]:
        return {figure: self.of(machine, figure) for figure in self.configured[machine]}

    def summary(self, machine: str, figure: Figure) -> Summary:
        """Of its own samples alone."""
        return self._groups[machine, figure].summaries.get(machine, _NO_SAMPLES)

    def proven_spread(self, machine: str, figure: Figure) -> float:
        """Zero until it has been measured."""
        group = self._groups[machine, figure]
        own = group.summaries.get(machine, _NO_SAMPLES)
        return round(sqrt(group.variance_of(own)), 4) if group.count >= 3 else 0.0

    def series(self, machine: str, figure: Figure) -> Series:
        return Series(self.configured[machine][figure], self._samples.get((machine, figure), ()))

    def measured(self) -> Measured:
        """All samples, as they are saved."""
        measured: dict[str, dict[Figure, Series]] = defaultdict(dict)
        for machine, figure in self._samples:
            measured[machine][figure] = self.series(machine, figure)
        return measured

    def crane_figures(self, crane: CraneId) -> CraneFigures:
        if (known := self._known_cranes.get(crane)) is None:
            known = self._known_cranes[crane] = self._crane_figures(crane)
        return known

    def pace(self, vehicle: VehicleId) -> Pace:
        empty, loaded = self.ratio(vehicle, Figure.PACE), self.ratio(vehicle, Figure.LOADED_PACE)
        if Figure.SPEED not in self.configured[vehicle]:
            return Pace(empty, loaded)
        speed, gain = self.ratio(vehicle, Figure.SPEED), self.ratio(vehicle, Figure.ACCELERATION)
        return Pace(empty, loaded, round(gain / speed, 2))

    def braking(self, vehicle: VehicleId, *, loaded: bool) -> Braking:
        if Figure.SPEED not in self.configured[vehicle]:
            pace = self.ratio(vehicle, Figure.LOADED_PACE if loaded else Figure.PACE)
            return Braking(1.0, min(pace, 1.0))
        speed = self.ratio(vehicle, Figure.LOADED_SPEED if loaded else Figure.SPEED)
        longer = self.ratio(vehicle, Figure.ACCELERATION) / speed**2
        return Braking(max(longer, 1.0), min(speed, 1.0))

    def _crane_figures(self, crane: CraneId) -> CraneFigures:
        figures = self.terminal.figures[crane]
        ratios = {figure: self.ratio(crane, figure) for figure in self.configured[crane]}
        if all(ratio == 1 for ratio in ratios.values()):
            return figures
        if trolley := figures.trolley:
            trolley = trolley.scaled(ratios[Figure.CYCLE], ratios[Figure.ALTERNATING_CYCLE])
        return replace(
            figures,
            handover_ms=round(figures.handover_ms * ratios[Figure.HANDOVER]),
            stack_ms=round(figures.stack_ms * ratios.get(Figure.STACK, 1)),
            speed_m_s=figures.speed_m_s / ratios[Figure.GANTRY],
            trolley=trolley,
        )

    def _set(self, machine: str, figure: Figure, samples: tuple[Sample, ...]) -> None:
        self._samples[machine, figure] = samples
        self._groups[machine, figure].update(machine, summarise(samples))
        self._forget_like(machine)

    def _forget_like(self, machine: str) -> None:
        self._known, self._known_ratios = {}, {}
        if machine in self.terminal.figures:
            self._known_cranes = {}

    def _restore(self, machine: str, saved: Mapping[Figure, Series]) -> None:
        """The file may have changed since. The times that were measured stay what they were."""
        configured = self.configured.get(machine, {})
        saved = {figure: series for figure, series in saved.items() if figure in configured}
        changes = {figure: each.configured / configured[figure] for figure, each in saved.items()}
        is_as_before = all(change == 1 for change in changes.values())
        for figure, series in saved.items():
            if is_as_before or figure not in (Figure.PACE, Figure.LOADED_PACE):
                factor = 1 / changes[figure] if figure.is_a_rate else changes[figure]
                samples = (each._replace(ratio=each.ratio * factor) for each in series.samples)
                self._set(machine, figure, tuple(samples))

    def _estimate(self, machine: str, figure: Figure) -> Estimate:
        ratio, variance, precision = self._weigh(machine, figure)
        configured = self.configured[machine][figure]
        value = configured / ratio if figure.is_a_rate else configured * ratio
        spread, uncertainty = round(sqrt(variance), 4), round(precision**-0.5, 4)
        samples = self.summary(machine, figure).seen
        return Estimate(configured, value, ratio, spread, uncertainty, samples)

    def _weigh(self, machine: str, figure: Figure) -> tuple[float, float, float]:
        """The ratio, the variance of one piece of work, and the precision of that ratio."""
        group = self._groups[machine, figure]
        own = group.summaries.get(machine, _NO_SAMPLES)
        start = self.ratio(machine, _FOLLOWS[figure]) if figure in _FOLLOWS else 1.0
        its_part = group.precision_of(own)
        of_others = 1 / FILE_ERROR**2 + group.precision - its_part
        others = (start / FILE_ERROR**2 + group.total - its_part * own.mean) / of_others
        of_others = 1 / (1 / of_others + MACHINE_DIFFERENCE**2)

        variance = group.variance_of(own)
        of_own = own.weight / max(variance, _least_variance(own))
        ratio = (of_own * own.mean + of_others * others) / (of_own + of_others)
        if self._ceilings:
            ratio = min(ratio, self._ceilings.get((machine, figure), ratio))
        ratio = 1.0 if abs(ratio - 1) <= AS_CONFIGURED else round(ratio, 3)
        return ratio, variance, of_own + of_others


def _least_variance(summary: Summary) -> float:
    """A sample that was not seen is a guess. It gets no surer when other machines prove steady."""
    return (LEAST_SPREAD if summary.seen else unproven_spread(0)) ** 2


def _kind(terminal: Terminal, machine: str) -> object:
    is_crane = machine in terminal.figures
    return machine in terminal.quay_cranes if is_crane else terminal.type_of(machine)


def _of_crane(crane: CraneFigures) -> dict[Figure, float]:
    figures = {Figure.HANDOVER: crane.handover_ms / 1000, Figure.GANTRY: crane.speed_m_s}
    if crane.stack_ms:
        figures[Figure.STACK] = crane.stack_ms / 1000
    if crane.trolley:
        figures[Figure.CYCLE] = crane.trolley.cycle_ms / 1000
        figures[Figure.ALTERNATING_CYCLE] = crane.trolley.alternating_cycle_ms / 1000
    return figures


def _of_vehicle(type: VehicleType) -> dict[Figure, float]:
    figures = {Figure.PACE: 1.0, Figure.LOADED_PACE: 1.0}
    empty, loaded = type.body_when(loaded=False), type.body_when(loaded=True)
    if empty and loaded:
        figures[Figure.SPEED], figures[Figure.LOADED_SPEED] = empty.speed_m_s, loaded.speed_m_s
        figures[Figure.CURVE_SPEED] = empty.curve_speed_m_s
        figures[Figure.ACCELERATION] = empty.acceleration_m_s2
    return figures
