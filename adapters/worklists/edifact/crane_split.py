"""Which quay crane takes which box, in what order, and where in the yard it goes."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, groupby, pairwise, zip_longest
from math import ceil, dist
from typing import NamedTuple, TypeAlias

from adapters.worklists.edifact.manifest import Box
from twin.containers import Cell
from twin.names import CraneId
from twin.site.terminal import Block, Terminal
from twin.work.tasks import Direction

_Lift: TypeAlias = list[Box]
"""One box, or two of 20 ft that stand end to end."""


class Move(NamedTuple):
    box: Box
    quay_crane: CraneId
    block: str
    bay: int
    direction: Direction


def moves(
    boxes: Sequence[Box],
    ship_bays: Collection[int],
    terminal: Terminal,
    cranes: Sequence[CraneId],
) -> Iterator[Move]:
    """Each crane's in its order of work, and the cranes' lifts by turns."""
    hatches = _hatches(boxes, ship_bays)
    cuts = _even_cuts([sum(map(len, hatch)) for hatch in hatches], len(cranes))
    queues = [[lift for hatch in hatches[a:b] for lift in hatch] for a, b in pairwise(cuts)]
    for box in boxes:
        if box.cell is None:
            min(queues, key=len).append([box])
    blocks, visits = _nearest_blocks(terminal, cranes), Counter[str]()
    turns = list(zip_longest(*queues))
    if _restows_across_hatches(hatches):  # such a box must be off the ship before it is loaded
        turns = [
            turn
            for way in (Direction.DISCHARGE, Direction.LOAD)
            for turn in zip_longest(*([x for x in q if x[0].direction is way] for q in queues))
        ]
    for turn, lifts in enumerate(turns):
        for place, (crane, lift) in enumerate(zip(cranes, lifts, strict=True)):
            if lift:
                block = blocks[(place * len(blocks) // len(cranes) + turn) % len(blocks)]
                bay = _yard_bay(block, visits[block.id])
                visits[block.id] += 1
                for box in lift:
                    yield Move(box, crane, block.id, bay, box.direction or Direction.DISCHARGE)


def _restows_across_hatches(hatches: Sequence[Sequence[_Lift]]) -> bool:
    placed = [(n, box) for n, hatch in enumerate(hatches) for lift in hatch for box in lift]
    taken_from = {
        b.number: n for n, b in placed if b.is_named and b.direction is Direction.DISCHARGE
    }
    return any(taken_from.get(b.number, n) != n for n, b in placed if b.direction is Direction.LOAD)


def _hatches(boxes: Sequence[Box], ship_bays: Collection[int]) -> list[list[_Lift]]:
    """From bow to stern. Each is discharged from the top down, then loaded from the bottom up."""

    def layer(entry: tuple[Cell, Box]) -> tuple[bool, int, int]:
        cell, loads = entry[0], entry[1].direction is Direction.LOAD
        return loads, cell.tier if loads else -cell.tier, cell.row

    hatch_of = _hatch_numbers(ship_bays)
    stowed: defaultdict[int, list[tuple[Cell, Box]]] = defaultdict(list)
    for box in boxes:
        if box.cell:
            stowed[hatch_of[box.cell.bay]].append((box.cell, box))
    hatches = []
    for _, hatch in sorted(stowed.items()):
        hatch.sort(key=lambda entry: (layer(entry), entry[0].bay))
        slots = groupby(hatch, key=layer)
        hatches.append([lift for _, slot in slots for lift in _lifts(list(slot))])
    return hatches


def _hatch_numbers(bays: Collection[int]) -> dict[int, int]:
    """An even bay lies across its odd neighbours. Without one, 1 goes with 3, 5 with 7, ..."""

    def is_spanned(bay: int) -> bool:
        return bay - 1 in bays or bay + 1 in bays

    hatch_of: dict[int, int] = {}
    for bay in sorted(bays):
        if bay - 1 in bays:
            hatch_of[bay] = hatch_of[bay - 1]
        elif bay % 4 == 3 and bay - 2 in bays and not (is_spanned(bay) or is_spanned(bay - 2)):
            hatch_of[bay] = hatch_of[bay - 2]
        else:
            hatch_of[bay] = bay
    return hatch_of


def _lifts(slot: Sequence[tuple[Cell, Box]]) -> list[_Lift]:
    match slot:
        case [(fore, first), (aft, second)] if fore.bay % 2 and aft.bay == fore.bay + 2:
            if first.feet == second.feet == 20:
                return [[first, second]]
    return [[box] for _, box in slot]


def _even_cuts(sizes: Sequence[int], parts: int) -> list[int]:
    """Where to cut a row into `parts` runs, so that the sum of their squared sizes is least."""
    before = [0, *accumulate(sizes)]
    best = [(total**2, [0, end]) for end, total in enumerate(before)]
    for _ in range(parts - 1):
        longer = []
        for end, total in enumerate(before):
            costs = [best[cut][0] + (total - before[cut]) ** 2 for cut in range(end + 1)]
            cut = min(reversed(range(end + 1)), key=costs.__getitem__)
            longer.append((costs[cut], [*best[cut][1], end]))
        best = longer
    return best[-1][1]


def _nearest_blocks(terminal: Terminal, cranes: Sequence[CraneId]) -> list[Block]:
    """As large a share of the blocks as these cranes are of all."""
    nodes = terminal.roads.nodes
    quay = [nodes[terminal.quay_cranes[crane].node] for crane in cranes]

    def away_m(block: Block) -> float:
        head = nodes[block.stations[0].node]
        return sum(dist((node.x, node.y), (head.x, head.y)) for node in quay)

    share = ceil(len(terminal.blocks) * len(cranes) / len(terminal.quay_cranes))
    nearest = sorted(terminal.blocks.values(), key=away_m)[: max(share, 2)]
    return [block for block in terminal.blocks.values() if block in nearest]


def _yard_bay(block: Block, visit: int) -> int:
    """The seaward and the landward half by turns, so that both of a block's cranes have work."""
    step, is_landward = divmod(visit % block.bays, 2)
    return 1 + step + is_landward * ceil(block.bays / 2)
