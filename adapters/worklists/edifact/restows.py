"""A MOVINS restow or shift as two moves: off the ship, and on again."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from adapters.worklists.edifact.crane_split import Move
from adapters.worklists.edifact.manifest import Box
from twin.containers import parse_cell
from twin.names import printable
from twin.site.terminal import Terminal
from twin.work.tasks import Direction

_RESTOWS = ("RES", "SHI")


class Restows:
    """`work` is every discharge and load, with those that restows and shifts come to."""

    def __init__(self, boxes: Sequence[Box]) -> None:
        self.doubts = defaultdict[str, list[Box]](list)
        self._loaded = {box.number for box in boxes if box.direction is Direction.LOAD}
        self.work = [half for box in boxes for half in self._moves_of(box)]

    def _moves_of(self, box: Box) -> Iterator[Box]:
        handling = f"HAN+{printable(box.handling, 20)}"
        if box.direction:
            yield box
        elif box.handling not in _RESTOWS:
            self.doubts[f"{handling} asks for no move that is known, so left out"].append(box)
        elif not (box.is_named and box.cell):
            self.doubts[f"{handling} without a number or a cell, so left out"].append(box)
        else:
            yield replace(box, direction=Direction.DISCHARGE)
            if box.number in self._loaded:  # the part for loading has its new cell
                return
            if cell := parse_cell(box.new_place):
                yield replace(box, direction=Direction.LOAD, cell=cell, place=box.new_place)
            else:
                self.doubts[f"{handling} names no new cell, so put back in its own"].append(box)
                yield replace(box, direction=Direction.LOAD)


def with_ways(moves: Sequence[Move], terminal: Terminal) -> list[Move]:
    """A box that one crane takes off and on waits on the quay, if cranes can do that.

    Any other is loaded from the bay to which it was discharged.
    """
    ways, taken_off = list(moves), dict[str, int]()
    for place, move in enumerate(moves):
        if move.direction is Direction.DISCHARGE and move.box.is_named:
            taken_off[move.box.number] = place
        elif (first := taken_off.pop(move.box.number, None)) is not None:
            off, trolley = moves[first], terminal.figures[move.quay_crane].trolley
            if off.quay_crane == move.quay_crane and trolley and trolley.restow_ms is not None:
                ways[first] = off._replace(direction=Direction.RESTOW_OFF)
                ways[place] = move._replace(direction=Direction.RESTOW_ON)
            else:
                ways[place] = move._replace(block=off.block, bay=off.bay)
    return ways
