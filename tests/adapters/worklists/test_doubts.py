"""Lists that can be read, but perhaps not as they were meant."""

import json

import pytest

from adapters.worklists.task_files import parse_work_list
from quaytwin import load_terminal
from tests.adapters.worklists.test_workbooks import book

PAPER = load_terminal("paper")
FIRST = {"task": "1", "quay_crane": "QC1", "block": "B1", "bay": 11}
FORMS = {
    "csv": lambda row: f"{','.join(row)}\n{','.join(map(str, row.values()))}\n".encode(),
    "json": lambda row: json.dumps([row, row]).encode(),
    "xlsx": lambda row: book([list(row), list(row.values())]),
}


def read(data):
    return parse_work_list(data, PAPER, "list")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("Directon", "direction"),
        ("Release (min)", "release_s"),
        ("dueTime", "due_s"),
        ("CONTAINER NO", "container"),
    ],
)
def test_a_column_that_is_nearly_one_of_ours_gets_a_warning(form, header, meant):
    work = read(FORMS[form](FIRST | {header: 5}))
    assert [task.model_dump(exclude_defaults=True) for task in work.tasks] == [FIRST]
    assert work.warnings == [f"list: the column '{header}' is not read. Did you mean {meant}?"]


@pytest.mark.parametrize("form", FORMS)
def test_other_columns_get_none(form):
    others = {"Shipper": "x", "Remarks": "x", "Ship name": "x", "ship": "A", "Size (ft)": 20}
    work = read(FORMS[form](FIRST | others))
    assert (work.tasks[0].size, work.warnings) == (20, [])


@pytest.mark.parametrize(
    ("rows", "warnings"),
    [
        ("1,QC1,B1,11,60\n2,QC1,B1,1", ["list, line 3: values are missing. Is it cut short?"]),
        ("1,QC1,B1,11,60\n2,QC1,B1,1\n", []),
        ("1,QC1,B1,11,60\n2,QC1,B1,1,", []),
        ("1,QC1,B1,11\n2,QC1,B1,1", []),
    ],
)
def test_a_last_row_that_breaks_off_gets_a_warning(rows, warnings):
    assert read(f"task,quay_crane,block,bay,release_s\n{rows}".encode()).warnings == warnings
