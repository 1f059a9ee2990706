"""What can be switched and tuned in the upper level."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Weights:
    """The prices in the cost of an unfinished plan, in milliseconds of makespan."""

    softness_ms: float = 4_000
    """How far below the latest end another still counts, with no job left."""
    softness_growth_ms: float = 3_000
    """And how that grows with the square root of the jobs left."""
    line_stretch: float = 1.02
    """How much longer than at best a quay crane's remaining work will take."""
    fleet_stretch: float = 1.03
    line: float = 0.2
    """Of the mean end of the quay cranes, critical or not."""
    fleet: float = 0.1
    delay: float = 0.03
    """Of the time that a laden vehicle loses."""
    empty: float = 0.01
    """Of the time that an empty vehicle is on the road."""
    block_balance: float = 3_000
    point_balance: float = 3_000
    lane: float = 0.0
    order: float = 0.3
    """Of starting later than another quay crane could."""
    parked_ms: float = 10_000
    """The road time that fetching a vehicle from its slot counts for, besides the drive."""


@dataclass(frozen=True, slots=True)
class Options:
    """The default is the best known; the switches are there to measure what each part earns."""

    seagull: bool = True
    """Off: order crossover."""
    seeding: bool = True
    """Off: the first population is random, with no beam search and no warm start."""
    vehicle_choice: bool = True
    """Off: vehicles take the jobs in turn, like the paper's fixed third row."""
    local_search: bool = True
    lookahead: int = 14
    """How many jobs are planned beyond those that are committed."""
    cores: int = 1
    weights: Weights = Weights()
