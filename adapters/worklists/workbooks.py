"""Finds the rows of a task list in an xlsx workbook. What they say is for values."""

import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from io import BytesIO
from itertools import islice
from typing import Any, NamedTuple
from zipfile import ZipFile

from openpyxl import load_workbook
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import to_excel

from adapters.limits import WORKBOOK_UNPACKED_BYTES
from adapters.worklists.choices import ChoiceNeeded, listed
from adapters.worklists.columns import Columns, plain, repeated
from adapters.worklists.tables import TITLE_LINES, Row, Unreadable, header_rank, is_like_a_header
from twin.errors import InputError
from twin.names import printable
from twin.work.box_details import OWN_PREFIX

_SHEET_ROWS, _HEADER_COLUMNS = 1 << 20, 512
_EXACT_DIGITS = 15
_FIRST_REAL_YEAR = 1980
"""An earlier date is a plain number in a cell that is formatted as a date."""
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_HIDDEN_ROW = re.compile(rb'row [^<>]{0,500}?hidden="(?:1|true)"')


class _Table(NamedTuple):
    sheet: Any
    header_row: int
    headers: list[str]
    names: Columns

    @property
    def columns(self) -> list[str | None]:
        return self.names.of(self.headers)

    @property
    def rank(self) -> tuple[int, int]:
        return header_rank(self.headers, self.names)


def workbook_rows(
    data: bytes, name: str, sheet: str | None, names: Columns
) -> tuple[list[Row], list[str]]:
    """The rows, numbered as the spreadsheet shows them, and the warnings."""
    try:
        _check_archive(data, name)
        with warnings.catch_warnings(action="ignore"):  # about styles and such, which we never read
            return _read(data, name, sheet, names)
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{name} is a damaged workbook, or is cut short; save it again.") from None


def _check_archive(data: bytes, name: str) -> None:
    with ZipFile(BytesIO(data)) as archive:
        parts = archive.infolist()
    if sum(part.file_size for part in parts) > WORKBOOK_UNPACKED_BYTES:
        limit = f"{WORKBOOK_UNPACKED_BYTES >> 20} MiB"
        raise InputError(f"{name} unpacks to more than the limit of {limit}; save it as CSV.")
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", part.filename) for part in parts):
        raise InputError(
            f"{name} is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV."
        )


def _read(
    data: bytes, name: str, chosen: str | None, names: Columns
) -> tuple[list[Row], list[str]]:
    table = _table(_sheets(data, values=True), chosen, name, names)
    if twice := repeated(table.columns):
        raise InputError(f"{name}, line {table.header_row}: there are two columns named {twice}.")
    # Only the streaming reader is safe from a sheet of a billion empty cells. It tells nothing of
    # merged cells and hidden rows, so those are looked up in the sheet's XML.
    with table.sheet._get_source() as source:
        xml = source.read()
    formulas = None
    if _FORMULA.search(xml):
        formulas = next(s for s in _sheets(data, values=False) if s.title == table.sheet.title)
    notes = list(names.doubts(table.headers, name))
    if hidden := len(_HIDDEN_ROW.findall(xml)):
        notes.append(f"{name}: rows that are hidden or filtered out were read too ({hidden:,}).")
    return list(_rows(table, formulas, _merged_down_to(xml))), notes


def _sheets(data: bytes, *, values: bool) -> list[Any]:
    book = load_workbook(BytesIO(data), read_only=True, data_only=values, keep_links=False)
    sheets: list[Any] = list(book.worksheets)
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state too few rows
    return sheets


def _table(sheets: Sequence[Any], chosen: str | None, name: str, names: Columns) -> _Table:
    if chosen is None:
        candidates = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        candidates = [sheet for sheet in sheets if sheet.title == chosen]
        candidates = candidates or [s for s in sheets if plain(s.title) == plain(chosen)]
        if not candidates:
            known = listed([sheet.title for sheet in sheets])
            raise InputError(f"{name} has no sheet '{printable(chosen, 80)}' (known: {known}).")
    tables = sorted(
        (_best_header(sheet, names) for sheet in candidates), key=lambda table: table.rank
    )
    titles = [table.sheet.title for table in tables if not names.lacking(table.headers)]
    if len(titles) > 1:
        message = f"{name} has tasks on the sheets {listed(titles)}; choose one with --sheet."
        raise ChoiceNeeded(message, {"sheet": titles})
    if titles:
        return tables[0]
    best = tables[0] if tables else _Table(None, 0, [], names)
    if not any(best.columns) and not is_like_a_header(best.headers):
        raise InputError(f"{name} has no header row with the columns {names.wanted}.")
    where = f"{name}, sheet '{printable(best.sheet.title)}', line {best.header_row}"
    raise names.complaint(where, best.headers)


def _best_header(sheet: Any, names: Columns) -> _Table:
    top = sheet.iter_rows(max_row=TITLE_LINES, max_col=_HEADER_COLUMNS, values_only=True)
    lines = ([str(value or "") for value in values] for values in top)
    tables = (_Table(sheet, n, line, names) for n, line in enumerate(lines, start=1))
    return min(tables, key=lambda table: table.rank, default=_Table(sheet, 0, [], names))


def _merged_down_to(xml: bytes) -> dict[tuple[int, int], int]:
    """For the first cell of each merged range, by row and column from 0: the range's last row."""
    ranges = (range_boundaries(found.decode()) for found in _MERGED.findall(xml))
    return {(top or 0, (left or 1) - 1): bottom or 0 for left, top, _, bottom in ranges}


def _rows(table: _Table, formulas: Any, merged: dict[tuple[int, int], int]) -> Iterator[Row]:
    known = {place: column for place, column in enumerate(table.columns) if column}
    area = {"min_row": table.header_row + 1, "max_col": max(known) + 1}
    sources = formulas.iter_rows(**area) if formulas else None
    spans: dict[str, tuple[int, object]] = {}
    lines = islice(table.sheet.iter_rows(**area), _SHEET_ROWS)
    for line, cells in enumerate(lines, start=table.header_row + 1):
        source = next(sources) if sources else cells
        values: dict[str, object] = {}
        for place, column in known.items():
            cell = cells[place]
            if cell.value is not None:
                values[column] = _value(cell, column, table.sheet.parent.epoch)
            elif source[place].data_type == "f" and cell.data_type != "str":
                advice = "has no saved result; open the workbook in a spreadsheet and save it"
                values[column] = Unreadable(str(source[place].value), advice)
            if column in values and (line, place) in merged:
                spans[column] = merged[line, place], values[column]
        texts = {column: str(value) for column, value in values.items()}
        is_remark = len(texts) == 1 and str(cells[0].value).startswith("#")
        if "".join(texts.values()).strip() and not is_remark and not table.names.is_filler(texts):
            above = {column: value for column, (last, value) in spans.items() if line <= last}
            yield Row(line, above | values)


def _value(cell: Any, column: str, epoch: datetime) -> object:
    value, is_seconds = cell.value, column.endswith("_s") and not column.startswith(OWN_PREFIX)
    if cell.data_type == "e":
        return Unreadable(str(value), "is a spreadsheet's error")
    if isinstance(value, timedelta) and is_seconds:
        return round(value.total_seconds(), 3)
    if isinstance(value, datetime) and value.year < _FIRST_REAL_YEAR and value.time() == time():
        return to_excel(value, epoch)  # type: ignore[no-untyped-call]
    if isinstance(value, date | time | timedelta):
        advice = "write seconds after submission" if is_seconds else "format the column as text"
        return Unreadable(str(value).removesuffix(" 00:00:00"), f"is a date or a time; {advice}")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if abs(value) >= 10**_EXACT_DIGITS:
        return Unreadable(str(value), "was rounded by a spreadsheet; format the column as text")
    number = float(f"{value:.{_EXACT_DIGITS}g}")  # as it is shown, without a formula's binary dust
    if number.is_integer() and set(cell.number_format) == {"0"}:
        return f"{number:0{len(cell.number_format)}.0f}"
    return number
