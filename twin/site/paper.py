"""The terminal of Xu et al. (2022), rebuilt from the paths of their Table 3, with parking added."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from twin.names import NodeId
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal

Cell = tuple[int, int]
"""A place on the lattice: column from the west, row from the quay."""

PITCH_M = 20.0
VEHICLE_M_S = 5.0
GANTRY_M_S = 2.0
HANDOVER_MS = 30_000
BAYS = 20

COLUMNS = range(16)
APRON_ROWS = range(6)
YARD_ROWS = range(6, 12)
YARD_COLUMNS = (2, 3, 4, 12, 13, 14)
QUAY_CRANES = {"QC1": (1, 0), "QC2": (3, 1), "QC3": (11, 0), "QC4": (13, 1)}
BLOCK_AND_EXIT_COLUMNS = {"B1": (2, 3), "B2": (4, 3), "B3": (12, 13), "B4": (14, 13)}

# The paper has no parking. Ours is a loop between the two yards, and bays around the apron.
LOT_WAY_IN, LOT_WAY_OUT = 6, 9
LOT_ROWS = range(6, 16)
LOT_CROSSINGS = (9, 13, 15)


@cache
def paper_terminal() -> Terminal:
    lanes = [*_apron_lanes(), *_yard_lanes(), *_lot_lanes()]
    slots = dict(_slots())
    names = _names(lanes, list(slots))
    steps = [step for lane in lanes for step in pairwise(lane)]
    steps += [step for slot, road in slots.items() for step in ((road, slot), (slot, road))]
    roads = Roads(
        (Node(name, column * PITCH_M, -row * PITCH_M) for (column, row), name in names.items()),
        (Link(names[start], names[end], PITCH_M, VEHICLE_M_S) for start, end in steps),
    )
    rails = [Rail(crane, (crane,), (0.0,), (CraneFigures(HANDOVER_MS),)) for crane in QUAY_CRANES]
    rails += [_yard_rail(block, number) for number, block in enumerate(BLOCK_AND_EXIT_COLUMNS)]
    return Terminal(
        name="paper",
        roads=roads,
        rails={rail.id: rail for rail in rails},
        quay_cranes={name: Station(names[cell], name, 0.0) for name, cell in QUAY_CRANES.items()},
        blocks={block: _block(block, names) for block in BLOCK_AND_EXIT_COLUMNS},
        slots=tuple(names[slot] for slot in slots),
    )


def _apron_lanes() -> Iterator[list[Cell]]:
    for row in APRON_ROWS:
        eastward = [(column, row) for column in COLUMNS]
        yield eastward[::-1] if row < 3 else eastward
    for column in COLUMNS:
        landward = [(column, row) for row in APRON_ROWS]
        yield landward[::-1] if column % 2 else landward


def _yard_lanes() -> Iterator[list[Cell]]:
    rows = [APRON_ROWS[-1], *YARD_ROWS]
    for lane, way_out in BLOCK_AND_EXIT_COLUMNS.values():
        yield [(lane, row) for row in rows]
        yield [(way_out, row) for row in reversed(rows)]
        yield from ([(lane, row), (way_out, row)] for row in YARD_ROWS)


def _lot_lanes() -> Iterator[list[Cell]]:
    rows = [APRON_ROWS[-1], *LOT_ROWS]
    yield [(LOT_WAY_IN, row) for row in rows]
    yield [(LOT_WAY_OUT, row) for row in reversed(rows)]
    for row in LOT_CROSSINGS:
        yield [(column, row) for column in range(LOT_WAY_IN, LOT_WAY_OUT + 1)]


def _slots() -> Iterator[tuple[Cell, Cell]]:
    """Each slot with the road that it opens onto, those nearest the quay first."""
    for row in APRON_ROWS:
        yield (COLUMNS[-1] + 1, row), (COLUMNS[-1], row)
        yield (-1, row), (0, row)
    for column in (5, 15, 1, 11, 7, 10, 8, 0):
        yield (column, LOT_ROWS[0]), (column, APRON_ROWS[-1])
    for row in LOT_ROWS[1:]:
        for aisle, inward in ((LOT_WAY_OUT, -1), (LOT_WAY_IN, 1)):
            yield (aisle - inward, row), (aisle, row)
            if row not in LOT_CROSSINGS:
                yield (aisle + inward, row), (aisle, row)


def _names(lanes: list[list[Cell]], slots: list[Cell]) -> dict[Cell, NodeId]:
    """The paper's numbers 1 to 132, then S for service roads and P for parking."""
    numbered = [(column, row) for row in APRON_ROWS for column in COLUMNS]
    numbered += [(column, row) for row in YARD_ROWS for column in YARD_COLUMNS]
    service = sorted({cell for lane in lanes for cell in lane} - set(numbered))
    return {
        cell: f"{prefix}{number}"
        for prefix, cells in (("", numbered), ("S", service), ("P", slots))
        for number, cell in enumerate(cells, start=1)
    }


def _block(block: str, names: dict[Cell, NodeId]) -> Block:
    lane, _ = BLOCK_AND_EXIT_COLUMNS[block]
    stations = (Station(names[lane, row], block, i * PITCH_M) for i, row in enumerate(YARD_ROWS))
    return Block(block, BAYS, tuple(stations))


def _yard_rail(block: str, number: int) -> Rail:
    return Rail(
        id=block,
        cranes=(f"YC{2 * number + 1}", f"YC{2 * number + 2}"),
        start_positions_m=(PITCH_M, 4 * PITCH_M),
        figures=(CraneFigures(HANDOVER_MS, speed_m_s=GANTRY_M_S),) * 2,
        min_m=-PITCH_M,
        max_m=len(YARD_ROWS) * PITCH_M,
        gap_m=PITCH_M,
    )
