"""Stretches of terminal time, and what they have in common."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Span(NamedTuple):
    start_ms: int
    end_ms: int

    @property
    def ms(self) -> int:
        return max(self.end_ms - self.start_ms, 0)

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start_ms, other.start_ms), min(self.end_ms, other.end_ms))

    def includes(self, ended_ms: int) -> bool:
        """What ends just between two spans belongs to the first, so that shifts add up."""
        return self.start_ms < ended_ms <= self.end_ms


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time, in order and with no overlaps."""
    result: list[Span] = []
    for span in sorted(span for span in spans if span.ms):
        if result and span.start_ms <= result[-1].end_ms:
            result[-1] = Span(result[-1].start_ms, max(result[-1].end_ms, span.end_ms))
        else:
            result.append(span)
    return result


def common(ours: Sequence[Span], theirs: Sequence[Span]) -> list[Span]:
    """Both are in order, with no overlaps."""
    result, i, j = [], 0, 0
    while i < len(ours) and j < len(theirs):
        if (both := ours[i].within(theirs[j])).ms:
            result.append(both)
        if ours[i].end_ms < theirs[j].end_ms:
            i += 1
        else:
            j += 1
    return result


def gaps(spans: Iterable[Span], whole: Span) -> list[Span]:
    """The rest of `whole`."""
    edges = [ms for span in merged(span.within(whole) for span in spans) for ms in span]
    return merged(map(Span, [whole.start_ms, *edges[1::2]], [*edges[::2], whole.end_ms]))


def length_ms(spans: Iterable[Span]) -> int:
    return sum(span.ms for span in spans)
