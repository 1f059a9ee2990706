"""Made-up work, for demonstrations and benchmarks."""

from collections import Counter
from collections.abc import Iterator
from itertools import count as counting
from math import dist
from random import Random
from string import ascii_uppercase
from typing import NamedTuple

from adapters.worklists.made_up_cells import Hatches
from twin.containers import bay_of, check_digit
from twin.errors import InputError
from twin.names import CraneId
from twin.site.terminal import Block, Terminal
from twin.work.tasks import MAX_RELEASE_S, Direction, Task

_TRUCK_SHARE = 0.1
_SIZES, _SIZE_SHARES = (20, 40, 45), (20, 72, 8)
"""Of lifts. Boxes of 20 ft go in pairs."""
_RUN_LIFTS = (5, 11)
_ALTERNATING_PAIRS = (5, 10)
_DETOUR_M = 100.0
"""A block this much further away is as good as one that has had a lift more for each crane."""
_CHANCE = 2.5
"""How far chance may outweigh that, in the same lifts."""
_FIRST_BOX_S = 600
"""Allowed for in a due time: the way of the first box and of the last."""


def generate_tasks(
    terminal: Terminal, count: int, seed: int = 0, *, double_cycling: bool = True
) -> list[Task]:
    """Tasks T1 to T`count`, in each quay crane's order of work.

    Without `double_cycling` they are the same boxes, but each crane discharges before it loads.
    """
    if count < 0:
        raise InputError(f"Cannot make {count} tasks.")
    if terminal.body is None:
        return _discharge_only(terminal, count, Random(seed))
    tasks = _Mix(terminal, count, Random(seed)).tasks()
    return tasks if double_cycling else _discharge_first(tasks)


def container_number(owner: str, serial: int) -> str:
    number = f"{owner}U{serial:06}"
    return f"{number}{check_digit(number)}"


def _discharge_only(terminal: Terminal, count: int, random: Random) -> list[Task]:
    """The paper's kind of work: quay cranes and blocks get equal shares, paired at random."""
    cranes, blocks = list(terminal.quay_cranes), list(terminal.blocks.values())
    shares = [blocks[number % len(blocks)] for number in range(count)]
    return [
        Task(
            task=f"T{number + 1}",
            quay_crane=cranes[number % len(cranes)],
            block=block.id,
            bay=1 + random.randrange(block.bays),
        )
        for number, block in enumerate(random.sample(shares, count))
    ]


def _discharge_first(tasks: list[Task]) -> list[Task]:
    queues: dict[CraneId, list[Task]] = {}
    for task in sorted(tasks, key=lambda task: task.direction is Direction.LOAD):
        queues.setdefault(task.quay_crane, []).append(task)
    next_of = {crane: iter(queue) for crane, queue in queues.items()}
    return [next(next_of[task.quay_crane]) for task in tasks]


class _Lift(NamedTuple):
    at_s: float
    """When it would be made if no crane ever waited."""
    crane: CraneId
    direction: Direction
    size: int
    boxes: int
    cells: tuple[str, ...] = ()


class _Ship(NamedTuple):
    name: str
    due_s: float
    priority: int


class _Mix:
    """A ship at each berth, and trucks for as long as the ships are worked."""

    def __init__(self, terminal: Terminal, count: int, random: Random) -> None:
        self._terminal, self._count, self._random = terminal, count, random
        self._lifts_in: Counter[str] = Counter()
        self._near = {crane: self._nearest_blocks(crane) for crane in terminal.quay_cranes}
        self._near[""] = [(0.0, block) for block in terminal.blocks.values()]

    def tasks(self) -> list[Task]:
        trucks, cranes = int(self._count * _TRUCK_SHARE), self._terminal.quay_cranes
        each, rest = divmod(self._count - trucks, len(cranes))
        queues = {crane: self._queue(crane, each + (i < rest)) for i, crane in enumerate(cranes)}
        ends_s = {crane: queue[-1].at_s if queue else 0.0 for crane, queue in queues.items()}
        ships = self._ships(ends_s)
        lifts = [lift for queue in queues.values() for lift in queue]
        lifts += self._trucks(trucks, max(ends_s.values()))
        containers = self._containers()
        tasks: list[Task] = []
        for lift in sorted(lifts, key=lambda lift: lift.at_s):
            block, ship = self._block(lift.crane), ships.get(lift.crane)
            bay = 1 + self._random.randrange(block.bays)
            for box in range(lift.boxes):
                task = Task(
                    task=f"T{len(tasks) + 1}",
                    quay_crane=lift.crane,
                    block=block.id,
                    bay=bay,
                    release_s=0.0 if ship else lift.at_s,
                    direction=lift.direction,
                    size=lift.size,
                    container=next(containers),
                    ship=ship.name if ship else None,
                    due_s=ship.due_s if ship else None,
                    priority=ship.priority if ship else 0,
                    cell=lift.cells[box] if lift.cells else None,
                )
                tasks.append(task)
        return tasks

    def _directions(self) -> Iterator[tuple[int, Direction]]:
        """Hatch by hatch: clear the deck, fill each row as the next is emptied, load the rest."""
        both, random = (Direction.DISCHARGE, Direction.LOAD), self._random
        for hatch in counting():
            yield from [(hatch, Direction.DISCHARGE)] * random.randint(*_RUN_LIFTS)
            yield from [(hatch, way) for way in both] * random.randint(*_ALTERNATING_PAIRS)
            yield from [(hatch, Direction.LOAD)] * random.randint(*_RUN_LIFTS)

    def _size(self) -> int:
        return self._random.choices(_SIZES, _SIZE_SHARES)[0]

    def _queue(self, crane: CraneId, boxes: int) -> list[_Lift]:
        figures, directions = self._terminal.figures[crane], self._directions()
        hatches = Hatches(self._terminal, crane)
        # A short first hatch, so that a crane moves even in a short list.
        first_lifts = self._random.randint(*_RUN_LIFTS) if hatches.bays else 0
        lifts: list[_Lift] = []
        at_s = 0.0
        while boxes:
            (hatch, direction), size = next(directions), self._size()
            cycle_ms = 0
            if trolley := figures.trolley:
                alternates = lifts and lifts[-1].direction is not direction
                cycle_ms = trolley.alternating_cycle_ms if alternates else trolley.cycle_ms
            cells = hatches.cells(hatch + (len(lifts) >= first_lifts), direction, size)
            at_s += self._change_ms(crane, lifts[-1].cells if lifts else (), cells) / 1000
            at_s += max(cycle_ms, figures.handover_ms + 2 * self._terminal.start_ms) / 1000
            share = min(boxes, 2 if size == 20 else 1)
            lifts.append(_Lift(at_s, crane, direction, size, share, cells))
            boxes -= lifts[-1].boxes
        return lifts

    def _change_ms(self, crane: CraneId, before: tuple[str, ...], after: tuple[str, ...]) -> int:
        """From the cells of one lift to those of the next."""
        bays = [bay_of(next(iter(cells), None)) for cells in (before, after)]
        start, end = (self._terminal.quay_station(crane, bay).position_m for bay in bays)
        figures = self._terminal.figures[crane]
        change_ms = figures.trolley.change_ms(*bays) if figures.trolley else 0
        return change_ms + figures.travel_ms(end - start)

    def _ships(self, ends_s: dict[CraneId, float]) -> dict[CraneId, _Ship]:
        berths = list(self._terminal.berths.values()) or [tuple(ends_s)]
        priorities = self._random.sample([n % 3 for n in range(len(berths))], len(berths))
        ships: dict[CraneId, _Ship] = {}
        for number, (cranes, priority) in enumerate(zip(berths, priorities, strict=True), start=1):
            work_s = max(ends_s[crane] for crane in cranes) * self._random.uniform(1.05, 1.3)
            due_s = min((work_s + _FIRST_BOX_S) // 60 * 60, 2 * MAX_RELEASE_S)
            ships |= dict.fromkeys(cranes, _Ship(f"SHIP{number}", due_s, priority))
        return ships

    def _trucks(self, count: int, within_s: float) -> Iterator[_Lift]:
        gap_s = min(within_s, MAX_RELEASE_S) / max(count, 1)
        for number in range(count):
            direction = self._random.choice((Direction.TRUCK_IN, Direction.TRUCK_OUT))
            yield _Lift(
                (number + self._random.random()) * gap_s // 1, "", direction, self._size(), 1
            )

    def _nearest_blocks(self, crane: CraneId) -> list[tuple[float, Block]]:
        terminal, nodes = self._terminal, self._terminal.roads.nodes
        quay = nodes[terminal.quay_cranes[crane].node]

        def away_m(block: Block) -> float:
            head = nodes[block.stations[0].node]
            return dist((quay.x, quay.y), (head.x, head.y))

        near = max(12, 3 * len(terminal.blocks) // len(terminal.quay_cranes))
        return [(away_m(b), b) for b in sorted(terminal.blocks.values(), key=away_m)[:near]]

    def _block(self, crane: CraneId) -> Block:
        """One that is near and has had little work, give or take some chance."""

        def cost(candidate: tuple[float, Block]) -> float:
            away_m, block = candidate
            cranes = len(self._terminal.rails[block.rail].cranes)
            work = self._lifts_in[block.id] / cranes
            return work + away_m / _DETOUR_M + _CHANCE * self._random.random()

        _, block = min(self._near[crane], key=cost)
        self._lifts_in[block.id] += 1
        return block

    def _containers(self) -> Iterator[str]:
        for number in self._random.sample(range(26 * 10**6), self._count):
            letter, serial = divmod(number, 10**6)
            yield container_number(f"QT{ascii_uppercase[letter]}", serial)
