"""Hatch covers, restows and shifts in tables and in MOVINS, and orders that no crane can follow."""

from dataclasses import replace

import pytest

from adapters.worklists.task_files import TaskFileError, format_tasks, parse_work_list
from tests.adapters.worklists.test_edifact_kinds import SHIP, A, B, C, message
from tests.controller.core.ships.test_other_moves import quay
from tests.virtual_site import Site

QUAY = quay(hatch_cover_s=240, restow_s=100)
HEADER = "task,quay_crane,block,bay,direction,cell,container,from_block,from_bay\n"


def read(text, terminal=QUAY):
    return parse_work_list(text.encode(), terminal, "list")


def test_a_table_has_every_kind_of_move_and_reads_back_the_same():
    work = read(
        HEADER + "H,QC1,,,Hatch off,2-00-00\nR,QC1,B1,4,restow_on,0020102\n"
        "S,,B2,5,shift,,,b1,7.0\nD,QC1,B1,1,,,,anything,else\n"
    )
    places = [(t.direction, t.block, t.bay, t.from_block, t.from_bay) for t in work.tasks]
    assert places == [
        ("hatch_off", "", 0, None, None),
        ("restow_on", "", 0, None, None),
        ("shift", "B2", 5, "B1", 7),
        ("discharge", "B1", 1, None, None),
    ]
    assert work.warnings == []
    assert read(format_tasks(work.tasks)).tasks == work.tasks


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("H,,,,hatch_on", "no quay crane"),
        ("S,,B2,5,shift", "a shift needs from_block and from_bay"),
        ("S,QC1,B2,5,shift,,,B1,7", "a shift has no quay crane"),
        ("S,,B2,5,shift,,,B1,99", "not bay 99"),
        ("S,,B2,5,shift,,,B2,6", "one handover point"),
        ("D,QC1,,,discharge", "block is missing"),
    ],
)
def test_a_move_without_its_places_is_named(row, reason):
    with pytest.raises(TaskFileError, match=f"line 2: .*{reason}"):
        read(HEADER + row + "\n")


def listed(moves):
    rows = (move.split() for move in moves.split(", "))
    return HEADER + "".join(
        f"T{n},{crane[0] if crane else 'QC1'},B1,1,{direction},{cell}\n"
        for n, (direction, cell, *crane) in enumerate(rows)
    )


@pytest.mark.parametrize(
    ("moves", "line", "doubt"),
    [
        ("discharge 20102, discharge 20182", 3, "a box under this one is taken off first"),
        ("discharge 10102, restow_off 20104", 3, "a box under this one is taken off first"),
        ("load 20182, load 30102", 3, "a box above this one is loaded first"),
        ("load 20102, discharge 20182", 3, "its stack is loaded before this box is taken off"),
        ("discharge 20182, discharge 20102 QC2", 3, "two cranes work this stack"),
        ("discharge 20102, hatch_off 20000", 2, "this box is in the hold"),
        ("hatch_on 20000, load 10102", 3, "this box is in the hold"),
        ("hatch_off 20000, load 20182, hatch_on 20000", 3, "this box is on deck"),
    ],
)
def test_an_order_that_no_crane_can_follow_gets_a_warning(moves, line, doubt):
    [warning] = read(listed(moves)).warnings
    assert warning.startswith(f"list, line {line}: check the order: {doubt}")


def test_an_order_that_a_crane_can_follow_gets_none_unless_the_crane_keeps_to_no_order():
    stack = "discharge 20182, hatch_off 20000, discharge 20102, load 10102, load 30102"
    assert read(listed(f"{stack}, hatch_on 20000, load 20182, load 60102")).warnings == []
    [warning] = read(listed("load 20102, load 20104"), quay(dual_trolley=False)).warnings
    assert "QC1 has no main trolley" in warning


def test_a_restow_that_is_loaded_first_gets_a_warning():
    [warning] = read(HEADER + f"L,QC1,B1,1,load,,{A}\nD,QC1,B1,1,,,{A}\n").warnings
    assert "line 2: check the order: this box is loaded before it is taken off" in warning


def movins(*restow):
    hold = "HAN+DIS", "LOC+147+0060102", f"EQD+CN+{A}", "LOC+147+0020102", f"EQD+CN+{B}"
    return message("MOVINS", "BGM++M1+9", SHIP, "LOC+5+NLRTM", *hold, *restow)


def way_of(work, number=C):
    return [(t.direction, t.cell) for t in work.tasks if t.container == number]


@pytest.mark.parametrize("handling", ["RES", "SHI"])
def test_a_restow_in_one_cranes_reach_goes_by_the_quay_if_it_can(handling):
    text = movins(f"HAN+{handling}", "LOC+147+0060182", "RFF+DSI:0060282", f"EQD+CN+{C}")
    assert way_of(read(text)) == [("restow_off", "0060182"), ("restow_on", "0060282")]
    work = read(text, quay())
    assert way_of(work) == [("discharge", "0060182"), ("load", "0060282")]
    assert work.warnings == []


@pytest.mark.parametrize("cranes", [("QC1", "QC2"), ("QC1",)])
def test_a_restow_to_an_earlier_hatch_is_taken_off_before_it_is_loaded(cranes):
    terminal = replace(quay(), berths={"1": cranes})
    work = read(movins("HAN+RES", "LOC+147+0060182", "RFF+DSI:0020182", f"EQD+CN+{C}"), terminal)
    off, on = (task for task in work.tasks if task.container == C)
    assert (off.direction, off.block, off.bay) == ("discharge", on.block, on.bay)
    assert read(format_tasks(work.tasks), terminal).warnings == []
    site = Site(terminal=terminal)
    site.submit(work.tasks)
    moves = {move.id: move for move in site.finish().tasks}
    assert moves[off.task].drop_end_s <= moves[on.task].pickup_start_s


def test_a_restow_that_lacks_its_new_cell_or_its_number_says_so():
    work = read(movins("HAN+RES", "LOC+147+0060182", f"EQD+CN+{C}", "LOC+147+0060282"))
    assert way_of(work) == [("restow_off", "0060182"), ("restow_on", "0060182")]
    assert "names no new cell, so put back in its own" in work.warnings[0]
    assert "without a number or a cell, so left out" in work.warnings[1]
