"""The line that a vehicle's centre follows along a link."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from math import atan2, dist, remainder, tau

Point = tuple[float, float]

_CORNER_M = 0.5
"""The heading changes evenly from this far before a corner to this far after it."""


class Polyline:
    """A place on it is a share of its length, from 0 to 1."""

    def __init__(self, points: Sequence[Point]) -> None:
        distinct = [point for point, _ in groupby(points)]
        self.points = tuple(distinct if len(distinct) > 1 else distinct * 2)
        lengths_m = [dist(a, b) for a, b in pairwise(self.points)]
        *before_m, self.length_m = accumulate(lengths_m, initial=0.0)
        whole_m = self.length_m or 1.0
        self._shares = [*(m / whole_m for m in before_m), 1.0]
        self.headings: list[tuple[float, float]] = []
        """Shares, each with the heading there in radians. Between two, it changes evenly."""
        for i, (a, b) in enumerate(pairwise(self.points)):
            heading = atan2(b[1] - a[1], b[0] - a[0])
            if self.headings:
                heading = self.headings[-1][1] + remainder(heading - self.headings[-1][1], tau)
            corner = min(_CORNER_M, 0.49 * lengths_m[i]) / whole_m
            first = self._shares[i] + corner if i else 0.0
            last = self._shares[i + 1] - corner if i + 1 < len(lengths_m) else 1.0
            self.headings += (first, heading), (last, heading)

    def point(self, share: float) -> Point:
        i = bisect_right(self._shares, share, 1, len(self._shares) - 1)
        (x0, y0), (x1, y1) = self.points[i - 1], self.points[i]
        part = (share - self._shares[i - 1]) / (self._shares[i] - self._shares[i - 1])
        return x0 + part * (x1 - x0), y0 + part * (y1 - y0)

    def heading(self, share: float) -> float:
        i = bisect_right(self.headings, (share,), 1, len(self.headings) - 1)
        (start, before), (end, after) = self.headings[i - 1], self.headings[i]
        return before + (after - before) * (share - start) / (end - start)

    def nearest(self, point: Point) -> tuple[float, float]:
        """How far `point` is from the line, and the share at which it is nearest."""
        found = []
        for (a, b), (start, end) in zip(pairwise(self.points), pairwise(self._shares), strict=True):
            x, y, dx, dy = point[0] - a[0], point[1] - a[1], b[0] - a[0], b[1] - a[1]
            part = min(max((x * dx + y * dy) / (dx * dx + dy * dy or 1.0), 0.0), 1.0)
            found.append((dist((x, y), (part * dx, part * dy)), start + part * (end - start)))
        return min(found)

    def sharpest_turn(self, within_m: float) -> float:
        """The largest change of heading over that distance, in radians."""
        reach = within_m / (self.length_m or 1.0)
        return max(abs(self.heading(min(at + reach, 1.0)) - now) for at, now in self.headings)
