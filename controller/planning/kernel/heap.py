"""A binary heap: the lowest rank first, then the lowest tie, then the newest item."""

from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import Row, Table


@inlined
def _precedes(rank: int, tie: int, item: int, other: Row) -> bool:
    if rank != other.rank:
        return bool(rank < other.rank)
    if tie != other.tie:
        return bool(tie < other.tie)
    return bool(item > other.item)


@inlined
def _write(entry: Row, rank: int, tie: int, item: int) -> None:
    entry.rank, entry.tie, entry.item = rank, tie, item


@inlined
def push(queue: Table, tally: Row, rank: int, tie: int, item: int) -> None:
    hole = tally.queued
    tally.queued += 1
    while hole > 0:
        above = queue[(hole - 1) >> 1]
        if not _precedes(rank, tie, item, above):
            break
        _write(queue[hole], above.rank, above.tie, above.item)
        hole = (hole - 1) >> 1
    _write(queue[hole], rank, tie, item)


@inlined
def pop(queue: Table, tally: Row) -> int:
    first: int = queue[0].item
    tally.queued -= 1
    size = tally.queued
    rank, tie, item = queue[size].rank, queue[size].tie, queue[size].item
    hole, child = 0, 1
    while child < size:
        below = queue[child]
        if child + 1 < size and not _precedes(below.rank, below.tie, below.item, queue[child + 1]):
            child += 1
            below = queue[child]
        if _precedes(rank, tie, item, below):
            break
        _write(queue[hole], below.rank, below.tie, below.item)
        hole, child = child, 2 * child + 1
    _write(queue[hole], rank, tie, item)
    return first
