import csv
import json

import pytest

from adapters.task_messages import encode_tasks, parse_tasks
from adapters.worklists.task_files import format_tasks, parse_work_list
from benchmarks.tools.ships import workbook
from controller.journal import schema
from quaytwin import Task, load_terminal
from tests.virtual_site import Site
from twin.work.tasks import TaskRecord

PAPER = load_terminal("paper")
PLAIN = {"task": "1", "quay_crane": "QC1", "block": "B1", "bay": 3}
DETAILS = {
    "cell": "0010182",
    "weight_kg": 21500,
    "iso_type": "22R1",
    "reefer": True,
    "dangerous_goods": "2.3",
    "other_blocks": "B2 B3",
    "x_BookingRef": "007.0",
}
TASK = Task(**PLAIN, **DETAILS)


def read(data):
    return parse_work_list(data if isinstance(data, bytes) else data.encode(), PAPER, "list")


def from_the_bus(payload):
    parsing = parse_tasks(payload)
    try:
        while True:
            next(parsing)
    except StopIteration as end:
        return end.value.entries


def with_column(header, value):
    return f"task;quay_crane;block;bay;{header}\n1;QC1;B1;3;{value}\n"


def test_they_survive_every_file_the_bus_and_the_journal():
    assert TASK.model_dump(exclude_defaults=True) == PLAIN | DETAILS
    table = format_tasks([TASK])
    for data in (table, encode_tasks([TASK]), workbook(list(csv.reader(table.splitlines())))):
        assert (read(data).tasks, read(data).warnings) == ([TASK], [])
    assert from_the_bus(encode_tasks([TASK])) == (TASK,)
    record = TaskRecord(TASK, 1, 0, 0, "B1", 3)
    assert schema.decode_task(schema.encode_task(record)).task == TASK


@pytest.mark.parametrize(
    ("column", "written", "meant"),
    [
        ("cell", "10182", "0010182"),
        ("cell", "1-01-82", "0010182"),
        ("cell", "01001102", "01001102"),
        ("weight_kg", "21.500", 21500),
        ("weight_kg", "21 500,4 kg", 21500),
        ("reefer", "N", False),
        ("dangerous_goods", "no", None),
        ("dangerous_goods", "2,3", "2.3"),
        ("dangerous_goods", "TRUE", "yes"),
        ("other_blocks", "b2, B3", "B2 B3"),
    ],
)
def test_they_are_read_as_people_write_them(column, written, meant):
    work = read(with_column(column, written))
    assert (getattr(work.tasks[0], column), work.warnings) == (meant, [])


@pytest.mark.parametrize(
    ("column", "value"),
    [("cell", "A-12"), ("weight_kg", "heavy"), ("weight_kg", "nan"), ("reefer", "-18")],
)
def test_a_value_that_cannot_be_read_is_kept_as_text_and_refuses_nothing(column, value):
    work = read(with_column(column, value))
    assert work.tasks == [Task(**PLAIN, **{f"x_{column}": value})]
    assert f"line 2: {column} is " in work.warnings[0]
    assert from_the_bus(json.dumps(PLAIN | {column: value}).encode()) == tuple(work.tasks)


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (with_column("cell;Cell", "10182;10184"), "only the last is read"),
        (with_column("x_note", "K\xf6ln").encode("cp1252"), "x_note is not UTF-8"),
        (with_column("x_note", "a" * 2000), "x_note is cut"),
        (with_column("x_note", "a\n1;QC1;B1;3;b"), "repeated with other details"),
    ],
    ids=range(4),
)
def test_no_other_flaw_in_them_refuses_a_list(data, says):
    work = read(data)
    assert len(json.loads(encode_tasks(work.tasks))) == 1
    assert says in work.warnings[0]


@pytest.mark.parametrize("header", ["X Seal No", "X_SEAL_NO", " x_seal_no "])
def test_an_own_column_is_found_in_a_header_that_was_restyled(header):
    assert read(with_column(header, "7")).tasks[0].model_extra == {"x_seal_no": "7"}


def test_names_like_theirs_are_still_ignored_on_the_bus():
    entry = PLAIN | {"cells": 4, "weight": 2, "x_direction": {"a": 1}}
    [task] = from_the_bus(json.dumps(entry).encode())
    assert task.model_extra == {"x_direction": '{"a": 1}'}


@pytest.mark.parametrize(
    "text", ["=1+1", "'=1", "@a", "-x", "-18", 'a,"b"\nc', "x\nUNH+1+COPRAR:D'"]
)
def test_text_stays_text_in_csv(text):
    task = Task(**PLAIN, x_note=text)
    table = format_tasks([task])
    assert read(table).tasks == [task]
    assert not list(csv.reader(table.splitlines(True)))[1][-1].startswith(("=", "@", "-x"))


def test_a_task_that_is_sent_again_with_details_is_the_same_task():
    site = Site()
    for task in (Task(**PLAIN), TASK, Task(**PLAIN | DETAILS | {"bay": 4})):
        site.submit([task])
        site.run_for(1)
    kinds = ("task_accepted", "task_known", "task_rejected")
    assert [len(site.told(kind)) for kind in kinds] == [1, 1, 1]
