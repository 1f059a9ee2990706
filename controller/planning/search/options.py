"""What can be switched and tuned in the upper level."""

from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import fmean

from twin.site.terminal import Terminal


@dataclass(frozen=True, slots=True)
class Weights:
    """The prices in the cost of an unfinished plan, in milliseconds of makespan.

    A line is the work of one quay crane. The values were tuned by an evolution strategy.
    """

    softness_ms: float = 4_500
    """How far below the latest end another still counts, with no job left."""
    softness_growth_ms: float = 900
    """And how that grows with the square root of the jobs left."""
    line_stretch: float = 1.01
    """What a line's remaining work will take, over its estimate."""
    fleet_stretch: float = 1.015
    """The same for the fleet's."""
    fleet_head_start_ms: float = 22_000
    """The fleet's end counts a way back to the quay, which a vehicle's last job does not have."""
    line: float = 0.17
    """Of the mean end of the lines, critical or not."""
    closing_line: float = 0.001
    """The same once every job is placed."""
    fleet: float = 0.19
    """Of the fleet's end, critical or not."""
    delay: float = 0.05
    """Of the time that a laden vehicle loses."""
    empty: float = 0.0015
    """Of the time that an empty vehicle is on the road."""
    block_balance: float = 16_000
    """Of the chance that two of the jobs left go to one block, for each job left."""
    point_balance: float = 40_000
    """The same for one handover point."""
    line_balance: float = 20_000
    """And for one line."""
    long_first: float = 0.012
    """Off, for each job's length: short jobs are worth keeping for the end."""
    lag: float = 0.07
    """Of the time by which a line is planned less far ahead than the last job placed."""
    order: float = 0.04
    """Of planning a line before another that is due sooner."""
    order_limit_ms: float = 30_000
    """And by how much that is tried at all."""
    haste: float = 0
    """Off, for serving an urgent line first."""
    margin: float = 0.2
    """Of the time that a vehicle lacks of arriving `margin_ms` early."""
    margin_ms: float = 10_000
    park_margin_ms: float = 20_000
    """The time that a vehicle must have to spare to go by way of its slot."""
    load_slack_ms: float = 40_000
    """How long before the main trolley needs it an export box should be on the platform."""
    buffer: float = 0.5
    """The share of the platform's slack that may be used up for nothing."""


FREE_ORDER = Weights()
FIXED_ORDER = replace(
    FREE_ORDER,
    softness_ms=55_000,
    softness_growth_ms=4_500,
    line_stretch=1.3,
    fleet_stretch=0.72,
    line=0.22,
    closing_line=0.1,
    fleet=0.8,
    delay=0.033,
    empty=0.0085,
    line_balance=250_000,
    long_first=0,
    lag=0.2,
    order=0.06,
    order_limit_ms=70_000,
    haste=130_000,
    margin_ms=18_000,
    park_margin_ms=52_000,
    load_slack_ms=115_000,
    buffer=0.25,
)


_TUNED_CYCLE_MS, _TUNED_HANDOVER_MS = 110_000, 30_000
"""Of the quay cranes on which the weights were tuned, with a trolley and without."""
_CRANE_TIMES = (
    "softness_ms", "softness_growth_ms", "block_balance", "point_balance", "line_balance",
    "order_limit_ms", "haste", "load_slack_ms",
)  # fmt: skip
_LEAST_SCALE = 0.1
_MANY_CRANES = 26
"""Among more, each counts for so little that it would wait to save a vehicle's time."""


@lru_cache(maxsize=4)
def weights_for(terminal: Terminal) -> Weights:
    """What is a time of the quay cranes' work grows with their time for a box."""
    cranes = [terminal.figures[crane] for crane in terminal.quay_cranes]
    cycles_ms = [crane.trolley.cycle_ms for crane in cranes if crane.trolley]
    if cycles_ms:
        weights, scale = FIXED_ORDER, fmean(cycles_ms) / _TUNED_CYCLE_MS
    else:
        handover_ms = fmean([crane.handover_ms for crane in cranes] or [_TUNED_HANDOVER_MS])
        weights, scale = FREE_ORDER, handover_ms / _TUNED_HANDOVER_MS
    scale = max(scale, _LEAST_SCALE)
    share = _MANY_CRANES / max(len(cranes), _MANY_CRANES)
    fleet, delay, empty = weights.fleet * share, weights.delay * share, weights.empty * share**2
    weights = replace(weights, fleet=fleet, delay=delay, empty=empty)
    return replace(weights, **{name: getattr(weights, name) * scale for name in _CRANE_TIMES})


@dataclass(frozen=True, slots=True)
class Options:
    """The default is the best known; the switches are there to measure what each part earns."""

    seagull: bool = True
    """The paper's crossover and mutation."""
    vehicle_swaps: bool = True
    seeding: bool = True
    """Off: the first population is random, with no dispatch rule, beam search or warm start."""
    vehicle_choice: bool = True
    """Off: vehicles take the jobs in turn, like the paper's fixed third row."""
    seeding_share: float | None = None
    """Of a round's time, for the beam search. None: by the kind of work."""
    cores: int | None = None
    """Searches run side by side. None: one, but all cores for an offline plan by the clock."""
    coarse_schedule: bool = True
    """Off: jobs are placed whole and in turn, even where the yard sets the pace."""
    start_slack_ms: int | None = None
    """Added to the common start of an idle terminal, which only an offline plan has."""
    weights: Weights | None = None
