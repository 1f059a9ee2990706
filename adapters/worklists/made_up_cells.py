"""Cells for generated work, so that the quay cranes that can move have a reason to."""

from collections import Counter
from itertools import zip_longest

from twin.containers import Cell
from twin.names import CraneId
from twin.site.terminal import Terminal
from twin.work.tasks import Direction

_TIERS = range(82, 92, 2)
_LAST_ROW = 99


class Hatches:
    """A crane's part of the ship: from where it starts, up to where its next neighbour starts."""

    def __init__(self, terminal: Terminal, crane: CraneId) -> None:
        rail, start_m = terminal.rail_of[crane], terminal.quay_cranes[crane].position_m
        end_m = min(
            (m - rail.gap_m for m in rail.start_positions_m if m > start_m), default=rail.max_m
        )
        by_stand = [
            [bay for bay in stand.bays if bay % 4 == 2]
            for stand in terminal.stands.get(crane, ())
            if start_m <= stand.station.position_m <= end_m
        ]
        self.bays = [bay for turn in zip_longest(*by_stand) for bay in turn if bay]
        """The 40 ft bay of each hatch, in the order of work, which takes the stands in turn."""
        self._lifts: Counter[tuple[int, Direction]] = Counter()

    def cells(self, turn: int, direction: Direction, size: int) -> tuple[str, ...]:
        """Of the next lift in the crane's `turn`th hatch. Empty if the hatch has no more.

        Stack by stack: odd rows are discharged from the top, and even rows loaded from the bottom.
        """
        if not self.bays:
            return ()
        bay, is_load = self.bays[turn % len(self.bays)], direction is Direction.LOAD
        stack, level = divmod(self._lifts[bay, direction], len(_TIERS))
        self._lifts[bay, direction] += 1
        row, tier = 2 * stack + 1 + is_load, _TIERS[level if is_load else -1 - level]
        bays = (bay - 1, bay + 1) if size == 20 else (bay,)
        return tuple(str(Cell(each, row, tier)) for each in bays if row <= _LAST_ROW)
