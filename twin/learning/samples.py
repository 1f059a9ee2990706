"""What the samples of one figure of one machine say, without faults and since its last change."""

from collections.abc import Sequence
from itertools import pairwise
from math import log
from statistics import median_low
from typing import NamedTuple

ASSUMED_SPREAD = 0.2
"""Until the samples tell."""
OUTLIER_SPREADS, LEAST_OUTLIER = 4.5, 0.03
NEIGHBOURS = 5
"""A sample is judged by the median of these, so three odd ones in a row are no outliers."""
CHANGE_ERRORS = 3.6
"""By how many standard errors the later samples must differ from the earlier ones."""
LEAST_SPREAD = 0.005


class Sample(NamedTuple):
    ratio: float
    """The time taken, over the time that the file gives."""
    weight: float = 1.0
    """Of how many pieces of work it is the mean."""
    is_seen: bool = True
    """If not, it stands for work of which only the longest possible time is known."""


class Summary(NamedTuple):
    seen: int = 0
    """How many of the samples were seen."""
    weight: float = 0.0
    mean: float = 1.0
    variance: float = 0.0
    """Of one piece of work, as a share of the mean."""


def summarise(samples: Sequence[Sample]) -> Summary:
    kept = _without_outliers(samples)
    # A change is looked for afresh each time, so a run of bad luck is forgiven when it ends.
    while change := _clearest_change(kept):
        kept = kept[change:]
    return _summary(kept) if kept else Summary()


def unproven_spread(count: int) -> float:
    """A few samples can agree by chance, so no smaller spread than this is believed."""
    return ASSUMED_SPREAD * 0.75 ** max(count - 1, 0)


def _without_outliers(samples: Sequence[Sample]) -> Sequence[Sample]:
    """In logarithms, so that the long tail of ordinary lifts stays in."""
    if len(samples) < 3:
        return samples
    logs = [log(sample.ratio) for sample in samples]
    steps = sorted(abs(after - before) for before, after in pairwise(logs))
    spread = max(steps[(len(steps) - 1) // 2], unproven_spread(len(logs)) / 2)
    if len(logs) < NEIGHBOURS:  # one odd sample makes two steps, which are then the most
        middle = median_low(logs)
        apart = median_low([abs(x - middle) for x in logs])
        spread = min(spread, max(apart, unproven_spread(len(logs))))
    limit = max(OUTLIER_SPREADS * spread, LEAST_OUTLIER)
    if max(logs) - min(logs) <= limit:
        return samples
    kept = []
    for i, sample in enumerate(samples):
        first = max(min(i - NEIGHBOURS // 2, len(logs) - NEIGHBOURS), 0)
        near = sorted(logs[first : first + NEIGHBOURS])
        if abs(logs[i] - near[(len(near) - 1) // 2]) <= limit:
            kept.append(sample)
    return kept


def _clearest_change(samples: Sequence[Sample]) -> int:
    """How many samples come before it, or 0 if there is none. At least three come after it."""
    points = [(log(sample.ratio), sample.weight) for sample in samples]
    total, weight = sum(x * w for x, w in points), sum(w for _, w in points)
    early_total = early_weight = 0.0
    best, best_score = 0, (CHANGE_ERRORS * max(unproven_spread(len(points)), LEAST_SPREAD)) ** 2
    for count, (x, w) in enumerate(points[:-3], start=1):
        early_total, early_weight = early_total + x * w, early_weight + w
        late_weight = weight - early_weight
        step = (total - early_total) / late_weight - early_total / early_weight
        if (score := step**2 * early_weight * late_weight / weight) > best_score:
            best, best_score = count, score
    if not best:
        return 0
    parts = _summary(samples[:best]), _summary(samples[best:])
    variance = sum(part.variance * part.weight for part in parts) / weight
    return best if best_score > CHANGE_ERRORS**2 * variance else 0


def _summary(samples: Sequence[Sample]) -> Summary:
    weight = sum(sample.weight for sample in samples)
    mean = sum(sample.ratio * sample.weight for sample in samples) / weight
    seen = [sample for sample in samples if sample.is_seen]
    if len(seen) < 2:
        return Summary(len(seen), weight, mean)
    # This form holds even if the length of a run of work depends on how long its pieces take.
    squares = sum((sample.weight * (sample.ratio / mean - 1)) ** 2 for sample in seen)
    variance = squares / sum(sample.weight for sample in seen) * len(seen) / (len(seen) - 1)
    return Summary(len(seen), weight, mean, variance)
