import re
from datetime import datetime, time, timedelta
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from adapters.limits import WORKBOOK_UNPACKED_BYTES
from adapters.worklists.choices import ChoiceNeeded, Choices
from adapters.worklists.task_files import TaskFileError, parse_work_list
from quaytwin import Task, load_terminal
from twin.errors import InputError

PAPER = load_terminal("paper")
SHEET = "xl/worksheets/sheet1.xml"
HEADER = ["task", "quay_crane", "block", "bay", "release_s"]
ROWS = [HEADER, ["007", "QC1", "B1", 11], ["Ü2", "QC1", "B4", 3, 90]]
TASKS = [
    Task(task="007", quay_crane="QC1", block="B1", bay=11),
    Task(task="Ü2", quay_crane="QC1", block="B4", bay=3, release_s=90),
]


def book(rows=ROWS, change=lambda sheet: None, **cells):
    workbook, file = Workbook(), BytesIO()
    for row in rows:
        workbook.active.append(row)
    for place, value in cells.items():
        workbook.active[place] = value
    change(workbook.active)
    workbook.save(file)
    return file.getvalue()


def with_xml(data, pattern, replacement):
    file = BytesIO()
    with ZipFile(BytesIO(data)) as old, ZipFile(file, "w") as new:
        for name in old.namelist():
            part, changes = re.subn(pattern, replacement, old.read(name))
            assert changes or name != SHEET
            new.writestr(name, part)
    return file.getvalue()


def formatted(place, number_format):
    return lambda sheet: setattr(sheet[place], "number_format", number_format)


def second_sheet(rows, state="visible"):
    def add(sheet):
        other = sheet.parent.create_sheet("Old plan", 0)
        sheet.parent.active = sheet
        other.sheet_state = state
        for row in rows:
            other.append(row)

    return add


def read(data, **choices):
    return parse_work_list(data, PAPER, "list", Choices(**choices))


SAVED_AS = {
    "clean": book(),
    "title, margin and total": book(
        [["Discharge"], [], *([None, *row] for row in ROWS), [], [None, "Total", None, None, 14]]
    ),
    "case, spacing and numbers as text": book(B1=" Quay Crane", B2="qc 1", D2="11,0"),
    "floats": with_xml(book(D3=3.0000000000000004), rb"<v>11</v>", b"<v>11.0</v>"),
    "a number shown as a date": book(change=formatted("D2", "yyyy-mm-dd")),
    "an id shown with zeros": book(change=formatted("A2", "000"), A2=7),
    "a duration": book(E3=timedelta(seconds=90)),
    "a formula": with_xml(book(E3="=30*3"), rb"<v ?/>|<v></v>", b"<v>90</v>"),
    "a formula that gives no text": with_xml(book(E2='=""'), rb'r="E2"', b'r="E2" t="str"'),
    "merged cells": book(change=lambda sheet: sheet.merge_cells("B2:B3")),
    "a sheet of notes first": book(change=second_sheet([["task", "remark"], [1, 2]])),
    "a hidden copy": book(change=second_sheet(ROWS[:2], "hidden")),
    "a wrong dimension": with_xml(book(), rb"A1:E3", b"A1:A1"),
    "a stray cell far away": book(XFD20000="x"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_workbook_reads_the_same_however_it_was_kept(form):
    work = read(SAVED_AS[form])
    assert (work.tasks, work.warnings) == (TASKS, [])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"E3": "=30*3"}, "release_s '=30*3' has no saved result"),
        ({"A3": datetime(2026, 1, 2)}, "task '2026-01-02' is a date or a time"),
        ({"E3": time(8, 30)}, "write seconds after submission"),
        ({"A3": "#N/A"}, "task '#N/A' is a spreadsheet's error"),
        ({"A3": 1234567890123456789}, "rounded by a spreadsheet"),
        ({"D3": 2.5}, "bay '2.5' is not a whole number"),
        ({"D3": True}, "must be text or a number"),
    ],
)
def test_a_cell_that_cannot_be_trusted_is_named_with_its_row(cells, cause):
    with pytest.raises(TaskFileError) as error:
        read(book(**cells))
    assert [(problem.line, cause in problem.reason) for problem in error.value.problems] == [
        (3, True)
    ]


def test_of_two_sheets_with_tasks_one_must_be_chosen():
    data = book(change=second_sheet(ROWS[:2]))
    with pytest.raises(ChoiceNeeded, match="Old plan, Sheet; choose one with --sheet"):
        read(data)
    assert read(data, sheet="old plan").tasks == TASKS[:1]
    with pytest.raises(InputError, match="no sheet 'New'"):
        read(data, sheet="New")


def test_rows_that_a_filter_hides_are_read_with_a_warning():
    work = read(book(change=lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True)))
    assert work.tasks == TASKS
    assert "hidden or filtered out were read too (1)" in work.warnings[0]


def archive(name, megabytes=0):
    file = BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as zip, zip.open(name, "w") as part:
        for _ in range(megabytes):
            part.write(bytes(1 << 20))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: archive("xl/workbook.xml", 1 + (WORKBOOK_UNPACKED_BYTES >> 20)), "unpacks to"),
        (lambda: archive("content.xml"), "no xlsx workbook"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), r"old \(.xls\).*save the list as xlsx or CSV"),
        (lambda: book()[:-100], "cut short"),
        (lambda: with_xml(book(), rb"</sheetData>", b""), "damaged"),
        (lambda: book([]), "no header row"),
        (lambda: book(B1="crane"), "line 1: the header has no column quay_crane"),
        (lambda: book(F1="Bay"), "two columns named bay"),
    ],
)
def test_what_is_no_workbook_of_tasks_gets_one_sentence(make, cause):
    with pytest.raises(InputError, match=cause):
        read(make())
