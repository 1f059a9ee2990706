from collections import Counter, defaultdict
from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.worklists.choices import ChoiceNeeded, Choices
from adapters.worklists.task_files import (
    format_tasks,
    parse_task_file,
    parse_work_list,
    read_work_list,
)
from benchmarks.tools.ships import Stowed, baplie, coprar, stow
from quaytwin import load_terminal
from tests.needs import shared
from twin.containers import has_right_check_digit
from twin.errors import InputError
from twin.work.tasks import are_twins

PAPER = load_terminal("paper")
SMALL = stow(12, ports=["NLRTM", "DEHAM"])
CLEAN = baplie(SMALL)


def read(content, port="NLRTM", terminal=PAPER, **more):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_work_list(data, terminal, "ship", Choices(port=port, **more))


def sample(name, port):
    return read_work_list(shared(f"edi/{name}.edi"), PAPER, Choices(port=port))


def in_cells(*cells):
    return [
        Stowed(box.number, cell, "22G1" if int(cell[:3]) % 2 else "42G1", "NLRTM")
        for box, cell in zip(stow(len(cells)), cells, strict=True)
    ]


def cells_by_crane(boxes, tasks):
    cell_of, found = {box.number: box.cell for box in boxes}, defaultdict(list)
    for task in tasks:
        found[task.quay_crane].append(cell_of[task.container])
    return found


def test_a_number_with_a_space_and_no_size_code_is_read():
    work = sample("baplie20_one_box", "itspe")
    ((line, task),) = work.numbered
    assert (line, task.task, task.size) == (10, "TOLU2566410-DLHV-VOYAGENO123", 20)
    assert (task.container, task.ship, work.warnings) == ("TOLU2566410", "DLHV", [])


def test_a_port_in_loc_12_and_a_size_in_the_fourth_component_are_read():
    work = sample("baplie_d04b_loc12", "PORTOFDISCHARGE")
    assert [(task.container, task.size) for task in work.tasks] == [("CONTAINER", 20)]
    assert "not a container number" in work.warnings[0]


def test_a_plan_without_ports_is_taken_whole_only_when_asked():
    with pytest.raises(ChoiceNeeded, match=r"names no port.*--port all"):
        sample("baplie_d15a_irregular", None)
    work = sample("baplie_d15a_irregular", "all")
    assert {task.container[:4]: (task.size, task.quay_crane) for task in work.tasks} == {
        "NYKU": (40, "QC1"),
        "TRIU": (40, "QC1"),
        "MSKU": (20, "QC2"),
        "OOLU": (40, "QC3"),
        "CMAU": (20, "QC4"),
    }
    assert "line 30: UNT counts 24 segments, but there are 23" in work.warnings[0]


@pytest.mark.parametrize("port", ["INNSA", "AEJEA"])
def test_a_box_that_an_order_lists_twice_is_loaded_once(port):
    work = sample("coprar_d95b_duplicate", port)
    assert [(t.container, t.direction, t.size) for t in work.tasks] == [("MSTI6415664", "load", 40)]
    for words in ("CNT counts 5 boxes, but there are 2", "56 segments", "counted once"):
        assert any(words in warning for warning in work.warnings)


@pytest.mark.parametrize("port", [None, "USNYC"])
def test_the_ports_are_listed_with_their_boxes(port):
    with pytest.raises(ChoiceNeeded) as error:
        read(CLEAN, port)
    counts = Counter(box.port for box in SMALL)
    assert all(f"{port} ({boxes})" in str(error.value) for port, boxes in counts.items())
    assert set(error.value.offers["port"]) == set(counts)


@pytest.mark.slow
def test_a_full_ship_is_split_by_the_rules():
    terminal, boxes = load_terminal("port"), stow(10_000)
    work = read(baplie(boxes), terminal=terminal, berth="Berth 2")
    ours = {box.number: box for box in boxes if box.port == "NLRTM"}
    assert sorted(task.container for task in work.tasks) == sorted(ours)
    assert work.warnings == []
    feet = {"2": 20, "4": 40, "L": 45}
    assert all(task.size == feet[ours[task.container].size_code[0]] for task in work.tasks)

    cells = cells_by_crane(boxes, work.tasks)
    assert list(cells) == ["QC5", "QC6", "QC7", "QC8"]
    assert max(map(len, cells.values())) < 1.25 * len(ours) / 4
    # From the bow to the stern over all cranes, and in each hatch from the top down.
    order = [(int(cell[:3]) // 4, -int(cell[5:])) for queue in cells.values() for cell in queue]
    assert order == sorted(order)
    hatches = [{int(cell[:3]) // 4 for cell in queue} for queue in cells.values()]
    assert not any(one & other for one, other in combinations(hatches, 2))

    lifts = Counter(task.block for task in work.tasks)
    assert set(lifts) == {f"B{number}" for number in range(9, 17)}
    assert max(lifts.values()) < 1.15 * min(lifts.values())
    assert {task.bay for task in work.tasks} == set(range(1, 41))
    for crane in cells:
        for first, second in pairwise(task for task in work.tasks if task.quay_crane == crane):
            one, other = ours[first.container].cell, ours[second.container].cell
            end_to_end = one[3:] == other[3:] and int(other[:3]) - int(one[:3]) == 2
            assert are_twins(terminal, first, second) == end_to_end
    assert parse_task_file(format_tasks(work.tasks).encode(), terminal) == work.tasks


def test_a_40_ft_bay_stays_with_its_neighbours_however_the_ship_is_numbered():
    boxes = in_cells("0010102", "0030102", "0040182", "0050102", "0090102", "0110102")
    assert cells_by_crane(boxes, read(baplie(boxes)).tasks) == {
        "QC1": ["0010102"],
        "QC2": ["0040182", "0030102", "0050102"],
        "QC3": ["0090102", "0110102"],
    }


def test_loading_goes_from_the_bottom_up_under_ids_of_its_own():
    boxes = in_cells("0020182", "0020102", "0020104")
    loads = read(coprar(boxes, load=True), "SGSIN").tasks
    assert cells_by_crane(boxes, loads) == {"QC1": ["0020102", "0020104", "0020182"]}
    others = read(coprar(boxes)).tasks + read(baplie(boxes, voyage="13E")).tasks
    assert len({task.task for task in loads + others}) == 9


def test_boxes_without_cells_are_dealt_out_evenly():
    work = read(coprar([box._replace(cell="") for box in stow(400, ports=["NLRTM"])]))
    assert list(Counter(task.quay_crane for task in work.tasks).values()) == [100] * 4
    assert work.warnings == []


def test_tiers_of_three_digits_lie_above_those_of_two():
    boxes = in_cells("0020198", "00201100", "00201096")
    assert cells_by_crane(boxes, read(baplie(boxes)).tasks) == {
        "QC1": ["00201100", "0020198", "00201096"]
    }


ONE_LINE = CLEAN.replace("\n", "")
SAVED_AS = {
    "version 1.5": baplie(SMALL, "SMDG15"),
    "a discharge order": coprar(SMALL),
    "one line": ONE_LINE,
    "wrapped": "\r\n".join(ONE_LINE[at : at + 80] for at in range(0, len(ONE_LINE), 80)),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "other signs": "UNA|*,\\ ~" + CLEAN.translate(str.maketrans(":+'", "|*~")),
    "released signs": CLEAN.replace("RFF+BM:1", "FTX+AAA+++IT?'S 1?+1?: WHY??"),
    "in a mail": f"Dear all,\n\n{CLEAN}\nKind regards\n",
    "padded cells": CLEAN.replace("LOC+147+", "LOC+147+0"),
    "spaces in numbers": CLEAN.replace("QTWU", "qtwu "),
    "sent twice": CLEAN + CLEAN,
    "two messages": baplie(SMALL[:5]) + baplie(SMALL[5:]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_plan_reads_the_same_however_it_was_sent(form):
    tasks = read(SAVED_AS[form]).tasks
    assert tasks == read(CLEAN).tasks
    assert len(tasks) == sum(box.port == "NLRTM" for box in SMALL)


def test_the_character_set_that_a_message_states_is_used():
    text = CLEAN.replace("UNOA", "UNOC").replace("EXAMPLE", "ÆRØ?'S")
    assert read(text.encode("latin-1")).tasks[0].ship == "ÆRØ'S"


def test_the_check_digit_is_that_of_iso_6346():
    assert [d for d in range(10) if has_right_check_digit(f"CSQU305438{d}")] == [3]


FIRST, SECOND = in_cells("0020182", "0020184")


@pytest.mark.parametrize(
    ("second", "tasks", "warning"),
    [
        (SECOND._replace(number="CSQU3054384"), 2, "check digit: CSQU3054384 in 0020184 (line 15)"),
        (SECOND._replace(cell=FIRST.cell), 2, "repeated cell"),
        (SECOND._replace(number=FIRST.number), 2, "one number in several cells"),
        (SECOND._replace(cell="DECK"), 2, "no cell that can be read"),
        (SECOND._replace(size_code="22G1"), 2, "does not fit its bay"),
        (SECOND._replace(port=""), 1, "no port, so left out"),
        (FIRST, 1, "counted once"),
    ],
)
def test_what_looks_wrong_is_a_warning(second, tasks, warning):
    work = read(baplie([FIRST, second]))
    assert len({task.task for task in work.tasks}) == len(work.tasks) == tasks
    assert [warning in text for text in work.warnings] == [True]


def test_empties_without_numbers_are_named_after_their_cells():
    work = read(baplie([box._replace(number="") for box in (FIRST, SECOND, SECOND)]))
    ids = [task.task.removesuffix("-ABCD-12W") for task in work.tasks]
    assert ids == ["0020184", "0020184.2", "0020182"]


def test_breakbulk_is_left_out_and_flat_racks_in_one_cell_are_not():
    racks = "EQD+CN+CSQU3054383+42P3'\nNAD"
    work = read(baplie([FIRST, SECOND]).replace("EQD+CN", "EQD+BB", 1).replace("NAD", racks, 1))
    assert [task.container for task in work.tasks] == [SECOND.number, "CSQU3054383"]
    assert f"no container, so left out: {FIRST.number}" in work.warnings[1]


def test_a_file_is_refused_wherever_it_is_cut():
    text = baplie([FIRST, SECOND]).rstrip()
    for end in range(len("UNB+"), len(text)):
        with pytest.raises(InputError, match="cut short"):
            read(text[:end])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN[:400].rpartition("\n")[0] + CLEAN, "line 2 has no UNT"),
        (CLEAN.replace("BAPLIE", "CODECO"), "line 2: a CODECO message is no work list"),
        (CLEAN + baplie(SMALL, voyage="13E"), "another ship, voyage or direction"),
        (CLEAN.replace("BGM++1+9", "BGM++1+1"), "line 3: this message withdraws"),
        (coprar(SMALL).replace("BGM+43", "BGM+12"), "neither discharge"),
        (CLEAN.replace("RFF+BM:1", "FTX+AAA+++IT'S HEAVY"), "line 12: 'S HEAVY' is no EDIFACT"),
        (CLEAN.replace("'", ""), "do not end in the sign '"),
        (baplie([]), "lists no container"),
        ("", "is empty"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_work_list_gets_one_sentence(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_an_option_that_cannot_be_honoured_is_refused():
    with pytest.raises(InputError, match="no berth 'north'"):
        read(CLEAN, berth="north")
    with pytest.raises(InputError, match="--port does not apply"):
        read("task,quay_crane,block,bay,port\n1,QC1,B1,1,DEHAM\n")


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.sampled_from([CLEAN, coprar(SMALL)]), st.integers(0, 2_000), st.binary(max_size=4))
def test_a_damaged_plan_gives_valid_tasks_or_a_printable_message(text, place, damage):
    data = text.encode()
    place %= len(data)
    try:
        work = read(data[:place] + damage + data[place + 1 :])
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(task.stations(PAPER) for task in work.tasks)
        assert all(warning.isprintable() for warning in work.warnings)
