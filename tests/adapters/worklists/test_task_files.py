import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import TaskFileError, format_tasks, parse_task_file, read_tasks
from tests.adapters.rig import TERMINAL
from tests.needs import shared
from twin.errors import InputError
from twin.work.tasks import Task

HEADER = "task,quay_crane,block,bay,release_s\n"
CLEAN = HEADER + "1,QC1,B1,11,\nÜ2,QC2,B4,3,1500.5\n"
TASKS = [
    Task(task="1", quay_crane="QC1", block="B1", bay=11),
    Task(task="Ü2", quay_crane="QC2", block="B4", bay=3, release_s=1500.5),
]
OBJECTS = [task.model_dump() for task in TASKS]
SAVED_AS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": 'Discharge list, "MV Example"\n\n' + CLEAN,
    "blank rows and remarks": CLEAN.replace("\n", "\n,,,,\n \n# by hand\n"),
    "case and spacing": " Task , Quay Crane,BLOCK,Bay,Release (s)\n"
    "1, qc 1 ,b-1,11\n Ü2,Qc2,b4,3,1500.5",
    "units and totals": CLEAN.replace("_s\n", "_s\n,,,,[s]\n").replace(".5", ".5 s") + "Total,,,14",
    "fenced": f"```csv\n{CLEAN}```\n",
    "fenced json": f"```json\n{json.dumps(OBJECTS)}\n```",
    "json under a comment": f"// by hand\n{json.dumps(OBJECTS)}",
    "floats": HEADER + "1.0,QC1,B1,11.0,0\nÜ2,QC2,B4,3.00,1.5005E+03\n",
    "grouped digits": HEADER + '="1",QC1,B1,011,\nÜ2,QC2,B4,3,"1,500.5"\n',
    "decomposed letters": CLEAN.replace("Ü", "U\u0308"),
    "other columns": "bay,note,task,block,quay_crane,release_s\n"
    '11,"a\nb",1,B1,QC1\n3,,Ü2,B4,QC2,1500.5',
    "code page in a remark": CLEAN.replace("_s", "_s,note")
    .encode()
    .replace(b"11,", b"11,,caf\xe9"),
    "joined with itself": (CLEAN.encode("utf-8-sig")) * 2,
    "json": json.dumps(OBJECTS, indent=1),
    "json with a wrapper": json.dumps({"ship": "Example", "tasks": OBJECTS}),
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
    "json with other keys": json.dumps(OBJECTS)
    .replace("quay_crane", "quayCrane")
    .replace('"1"', "1.0"),
}


def parse(content):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_task_file(data, TERMINAL, "list")


def problems(content):
    with pytest.raises(TaskFileError) as error:
        parse(content)
    return error.value.problems


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_list_reads_the_same_however_it_was_saved(form):
    assert parse(SAVED_AS[form]) == TASKS


def test_the_papers_nine_tasks_are_read():
    tasks = read_tasks(shared("paper/table2.csv"), TERMINAL)
    assert (len(tasks), tasks[0]) == (9, TASKS[0])


def test_every_wrong_line_is_named_with_its_value_and_reason():
    rows = [
        "1,QC1,B1,11",
        "",
        "2,QC9,B1,21",
        "1,QC1,B1,12",
        "3,QC1,B1,2.5",
        "4,QC1,B1",
        "5,QC1,B1,1,-1",
    ]
    with pytest.raises(TaskFileError) as error:
        parse("Title\n" + HEADER + "\n".join(rows))
    assert error.value.problems == [
        (5, "QC9", "unknown quay crane 'QC9' (known: QC1, QC2, QC3, QC4)"),
        (5, "21", "block B1 has bays 1 to 20, not bay 21"),
        (6, "1", "task '1' is already on line 3, with other content"),
        (7, "2.5", "bay '2.5' is not a whole number"),
        (8, "", "bay is missing"),
        (9, "-1", "release_s '-1' is not from 0 to 1209600 seconds"),
    ]
    assert str(error.value).splitlines()[1] == "list, line 5: block B1 has bays 1 to 20, not bay 21"


def test_a_wrong_entry_in_json_is_named_by_its_line():
    entries = [OBJECTS[0], OBJECTS[1] | {"bay": True}, 7, OBJECTS[1] | {"bay": float("nan")}]
    text = "[\n" + ",\n".join(map(json.dumps, entries)) + "\n]"
    assert [(line, value) for line, value, _ in problems(text)] == [
        (3, "true"),
        (4, "7"),
        (5, "NaN"),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (b"1,QC1,B1,1,1.500", "could be thousands or decimals; write 1500 or 1.5000"),
        (b"1,QC1,B1,1,12,5", "more values than the 5 columns"),
        (b"\xdc2,QC1,B1,1", "is not UTF-8"),
        (b"1.23457E+11,QC1,B1,1", "rounded by a spreadsheet"),
        (b'1,QC1,B1,1,"0\n2,QC1,B1,1,0\n', "quotation mark is never closed"),
        (b"a\x1b[2J,QC1,B1,1", "control characters: 'a\\x1b[2J'"),
        (b"1,QC1,B1,1,nan", "not a number"),
    ],
)
def test_what_is_ambiguous_is_not_guessed(row, cause):
    (problem,) = problems(HEADER.encode() + row)
    assert problem.line == 2
    assert cause in problem.reason


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "list is empty"),
        ("1,QC1,B1,11", "no header line with the columns task,quay_crane,block,bay"),
        (
            "task,crane,block,bay",
            "line 1: the header 'task,crane,block,bay' has no column quay_crane",
        ),
        ("task,quay_crane,block,bay,Bay", "two columns named bay"),
        (b"PK\x03\x04", "a damaged workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (json.dumps(OBJECTS)[:-1], "line 1: broken JSON"),
        (json.dumps(OBJECTS)[:-1] + ",]", "a comma before ']'"),
        (CLEAN.replace("B4", "B\x004"), "line 3 holds a NUL"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_task_list_gets_one_sentence(content, cause):
    with pytest.raises(InputError, match=cause):
        parse(content)


def test_a_missing_file_or_a_folder_gets_one_sentence(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_tasks(path, TERMINAL)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.sampled_from([CLEAN, json.dumps(OBJECTS)]), st.integers(0, 200), st.binary(max_size=4))
def test_a_damaged_file_gives_valid_tasks_or_a_printable_message(text, place, damage):
    data = text.encode()
    place %= len(data)
    try:
        tasks = parse(data[:place] + damage + data[place + 1 :])
    except InputError as error:
        assert str(error).replace("\n", "").isprintable()
    else:
        assert all(task.stations(TERMINAL) for task in tasks)


def test_what_we_write_reads_back_the_same():
    awkward = Task(task='#a,"b"', quay_crane="QC1", block="B1", bay=1, release_s=1.234)
    assert parse(format_tasks([*TASKS, awkward])) == [*TASKS, awkward]
    assert format_tasks(TASKS[:1]) == "task,quay_crane,block,bay\n1,QC1,B1,11\n"


def test_generated_tasks_follow_the_seed_and_share_the_work_evenly():
    tasks = generate_tasks(TERMINAL, 400, seed=1)
    assert tasks == generate_tasks(TERMINAL, 400, seed=1) != generate_tasks(TERMINAL, 400, seed=2)
    assert parse(format_tasks(tasks)) == tasks
    shares = Counter(name for task in tasks for name in (task.quay_crane, task.block))
    assert list(shares.values()) == [100] * 8
    assert {task.bay for task in tasks} == set(range(1, 21))


def test_every_optional_field_of_a_task_is_a_column():
    header = "task;quay_crane;block;bay;Direction;size;due_s\n"
    load, truck = parse(header + "1;QC1;B1;1;LOAD;40,0;12,5\n2;;B1;1;Truck In\n")
    assert (load.direction, load.size, load.due_s, truck.direction) == (
        "load",
        40,
        12.5,
        "truck_in",
    )
    assert parse(format_tasks([load, truck])) == [load, truck]
    wrong = problems(header + "1;;B1;1\n2;QC1;B1;1;up\n3;QC1;B1;1;;99")
    assert [(line, value) for line, value, _ in wrong] == [(2, ""), (3, "up"), (4, "99")]
