"""The moves of a period, one a row."""

import csv
from collections.abc import Sequence
from datetime import UTC, datetime
from io import StringIO
from unicodedata import normalize

from adapters.runs.run_files import BOX_FIELDS
from quaytwin.history.moves import Lifting
from quaytwin.history.period import Period
from twin.work.box_details import OWN_PREFIX

MOVE_COLUMNS = (
    "task", "state", "agv", "block", "bay",
    "pickup_crane", "pickup_node", "pickup_start_s", "pickup_end_s",
    "drop_crane", "drop_node", "drop_start_s", "drop_end_s",
)  # fmt: skip


def moves_csv(period: Period) -> str:
    text = StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)  # quoted, a ";" starts no new cell
    boxes = [(move, period.identity(move.task)) for move in period.finished_moves]
    own = {name: None for _, box in boxes for name in box if name.startswith(OWN_PREFIX)}
    details = [*(name for name in BOX_FIELDS if name not in MOVE_COLUMNS), *own]
    writer.writerow([*MOVE_COLUMNS, "finished_utc", *details])
    for move, box in boxes:
        lifts = [*_cells(move.pickup), *_cells(move.drop)]
        place = box.get("block", move.block), box.get("bay", move.bay)
        utc = _utc(period, period.end_ms(move))
        cells = [move.task, move.state, move.vehicle, *place, *lifts, utc, *map(box.get, details)]
        writer.writerow(map(_inert, cells))
    return text.getvalue()


def _cells(lift: Lifting | None) -> Sequence[str | float | None]:
    return (lift.crane, lift.node, lift.start_ms / 1000, lift.end_ms / 1000) if lift else [None] * 4


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if cell is True:
        return "yes"
    is_live = isinstance(cell, str) and normalize("NFKC", cell).lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if is_live else cell


def _utc(period: Period, time_ms: int) -> str | None:
    ended = period.clocks and datetime.fromtimestamp(period.clocks.unix_s(time_ms), UTC)
    return ended.isoformat(timespec="seconds") if ended else None
