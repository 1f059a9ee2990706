"""Where a list with cells asks a crane for what it cannot reach. The list is not reordered."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from twin.containers import Cell, hatch_of, parse_cell
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

_Stowed = tuple[int, Task, Cell]


@dataclass(slots=True)
class _Stack:
    crane: str
    lowest_taken: int | None = None
    loaded: list[int] = field(default_factory=list)

    def take_off(self, tier: int) -> str | None:
        if self.loaded[-1:] == [tier]:
            self.loaded.pop()
        elif self.loaded:
            return "its stack is loaded before this box is taken off"
        elif self.lowest_taken is not None and tier > self.lowest_taken:
            return "a box under this one is taken off first"
        else:
            self.lowest_taken = tier
        return None

    def put_on(self, tier: int) -> str | None:
        if self.loaded and tier < self.loaded[-1]:
            return "a box above this one is loaded first"
        self.loaded.append(tier)
        return None


def order_doubts(numbered: Sequence[tuple[int, Task]], terminal: Terminal) -> dict[str, list[int]]:
    """Each doubt with its lines."""
    stowed = [
        (line, task, cell)
        for line, task in numbered
        if task.quay_crane and task.cell and (cell := parse_cell(task.cell))
    ]
    doubts = defaultdict[str, list[int]](list)
    found = (*_in_stacks(stowed, terminal), *_at_covers(stowed), *_in_restows(numbered))
    for line, doubt in dict.fromkeys(found):
        doubts[f"check the order: {doubt}"].append(line)
    return doubts


def _in_stacks(stowed: Iterable[_Stowed], terminal: Terminal) -> Iterator[tuple[int, str]]:
    stacks: dict[tuple[str | None, int, int], _Stack] = {}
    for line, task, cell in stowed:
        if task.direction.is_hatch_cover:
            continue
        for bay in (cell.bay,) if cell.bay % 2 else (cell.bay - 1, cell.bay + 1):
            key, crane = (task.ship, bay, cell.row), task.quay_crane
            if key in stacks and stacks[key].crane != crane:
                yield line, "two cranes work this stack, and neither waits for the other"
            elif key in stacks and not terminal.figures[crane].trolley:
                yield line, f"{crane} has no main trolley, and takes a stack in any order"
            stack = stacks.setdefault(key, _Stack(crane))
            is_loaded = task.direction.quay_lift is Lift.DROP
            if doubt := stack.put_on(cell.tier) if is_loaded else stack.take_off(cell.tier):
                yield line, doubt


def _at_covers(stowed: Sequence[_Stowed]) -> Iterator[tuple[int, str]]:
    """Only for hatches whose covers are in the list. One that is first put on was off before."""
    covers_off = Counter[tuple[str | None, int]]()
    for _, task, cell in reversed(stowed):
        if task.direction.is_hatch_cover:
            covers_off[task.ship, hatch_of(cell.bay)] = int(task.direction is Direction.HATCH_ON)
    for line, task, cell in stowed:
        if (hatch := (task.ship, hatch_of(cell.bay))) not in covers_off:
            continue
        if task.direction.is_hatch_cover:
            covers_off[hatch] += 1 if task.direction is Direction.HATCH_OFF else -1
        elif cell.is_on_deck and covers_off[hatch] > 0:
            yield line, "this box is on deck, and a cover of its hatch is off"
        elif not cell.is_on_deck and covers_off[hatch] <= 0:
            yield line, "this box is in the hold, and the cover of its hatch is on"


def _in_restows(numbered: Iterable[tuple[int, Task]]) -> Iterator[tuple[int, str]]:
    loaded: dict[tuple[str | None, str], int] = {}
    for line, task in numbered:
        if task.quay_crane and (move := task.box_move):
            if task.direction.quay_lift is Lift.DROP:
                loaded[task.ship, move[0]] = line
            elif early := loaded.get((task.ship, move[0])):
                yield early, "this box is loaded before it is taken off the ship"
