"""Stowage instructions, revisions, and what the standard leaves optional."""

import pytest

from adapters.worklists.choices import Choices
from adapters.worklists.task_files import parse_work_list
from quaytwin import InputError, load_terminal

PAPER = load_terminal("paper")
A, B, C = "ZZZU0000010", "ZZZU0000026", "ZZZU0000031"
SHIP = "TDT+20+07W+1++ZZ:172:20+++ZZ9A:103::STAR"


def message(kind, *segments):
    return "'\n".join([f"UNH+1+{kind}:D:95B:UN", *segments, f"UNT+{len(segments) + 2}+1'\n"])


def order(purpose, *numbers, refers=None):
    head = [f"BGM+{purpose}", *([f"RFF+ACW:{refers}"] if refers else []), SHIP, "LOC+11+NLRTM"]
    return message("COPRAR", *head, *(f"EQD+CN+{number}+42G1++3+5" for number in numbers))


def interchange(text):
    return f"UNA:+.? '\nUNB+UNOA:2+LINE+TERM+260105:0900+1'\n{text}UNZ+1+1'\n"


def read(text, port="NLRTM"):
    return parse_work_list(text.encode(), PAPER, "list", Choices(port=port))


def numbers(text):
    return sorted(task.container for task in read(text).tasks)


FIRST = order("43+O1+9", A, B)


@pytest.mark.parametrize(
    ("later", "left"),
    [
        (order("43+O2+5", C, refers="O1"), [C]),
        (order("43+O1+5", C), [C]),
        (order("43+O2+5", A, C), [A, C]),
        (order("43+O2+5", C), [A, B, C]),
        (order("43+O2+5", A, refers="O1") + order("43+O3+5", C, refers="O1"), [C]),
        (order("43+O2+1", refers="O1"), []),
        (message("COPRAR", "BGM++O1+1"), []),
        (order("43+O2+9", C) + order("43+O3+1", refers="O1"), [C]),
        (order("43+O2+3", B, refers="O1"), [A]),
        (order("43+O2+2", C, refers="O1"), [A, B, C]),
        (order("43+O2+4", B, refers="O1"), [A, B]),
    ],
    ids=range(11),
)
def test_later_messages_replace_cancel_or_amend_earlier_ones(later, left):
    assert numbers(FIRST + later) == numbers(interchange(FIRST) + interchange(later)) == left


def test_a_revision_of_a_message_that_is_not_there_says_so():
    assert (
        "replaces 'O1', which is not in this file"
        in read(order("43+O2+5", A, refers="O1")).warnings[0]
    )
    assert read(order("43+O2+5", A)).warnings == []
    with pytest.raises(InputError, match="not in this file"):
        read(FIRST + order("43+O3+1", refers="O2"))


def test_an_order_to_load_does_not_replace_one_to_discharge():
    with pytest.raises(InputError, match="another ship, voyage or direction"):
        read(FIRST + order("45+O1+5", C))


@pytest.mark.parametrize(
    "text",
    [
        "HDR+from=mailbox7'" + interchange(FIRST).replace("\n", ""),
        "HDR 41 " + FIRST.replace("\n", ""),
        interchange(FIRST) + "TRL+41'\nThe sender's words\n",
        interchange(FIRST).replace("? '", "?'"),
        interchange(order("43+O0+9", A))
        + interchange(order("43+O1+9", B)).translate(str.maketrans("+'", "*~")),
        FIRST.replace("BGM+43+O1+9", "BGM+118"),
        FIRST.replace("BGM+43+O1+9", "BGM+43:::DISCHARGE+O1:1:2"),
        FIRST.replace("BGM+43", "BGM+"),
    ],
    ids=range(8),
)
def test_what_is_optional_or_around_a_message_changes_nothing(text):
    assert read(text).tasks == read(FIRST).tasks


def test_boxes_whose_message_has_lost_its_head_are_never_passed_over():
    with pytest.raises(InputError, match="EQD stands outside any message"):
        read(interchange(FIRST) + FIRST.partition("\n")[2])


def test_document_121_orders_loading():
    assert [task.direction for task in read(order("121", A)).tasks] == ["load"]


@pytest.mark.parametrize(
    ("segments", "details"),
    [
        (["MEA+WT++KGM:20000"], {"weight_kg": 20000}),
        (["MEA+AAE+G+KGM:1", "MEA+AAE+VGM+TNE:21,5", "MEA+AAE+T+KGM:2"], {"weight_kg": 21500}),
        (["MEA+VGM++LBR:10000"], {"weight_kg": 4536}),
        (["MEA+AAE+T+KGM:2200", "MEA+WT", "MEA+WT++KGM:inf"], {"weight_kg": None}),
        (["TMP+2+-18:CEL"], {"reefer": True, "dangerous_goods": None}),
        (["DGS+IMD+2.3+2198", "DGS+IMD+8"], {"reefer": False, "dangerous_goods": "2.3 8"}),
        (["DGS"], {"dangerous_goods": "yes"}),
    ],
)
def test_a_box_keeps_its_cell_type_weight_and_marks(segments, details):
    boxes = ["LOC+147+0020182", *segments, f"EQD+CN+{A}+45r1", "LOC+147+0020102", f"EQD+CN+{B}"]
    box, other = read(message("BAPLIE", *boxes), "all").tasks
    assert (box.cell, box.iso_type) == ("0020182", "45R1")
    assert details.items() <= box.model_dump().items()
    assert (other.weight_kg, other.reefer, other.dangerous_goods) == (None, False, None)


MOVINS = message(
    "MOVINS",
    *("BGM++M1+9", SHIP, "LOC+5+NLRTM"),
    *("HAN+LOA", "LOC+147+0020182", "LOC+11+USNYC", "EQD+CN++45R1+++5", "LOC+147+0020102"),
    *("HAN+COD", "LOC+147+0060182", f"EQD+CN+{C}"),
    *("HAN+DIS", "LOC+147+0020102", f"EQD+CN+{A}", "LOC+147+0020182", f"EQD+CN+{B}"),
)


@pytest.mark.parametrize("port", [None, "NLRTM", "all"])
def test_a_stowage_instruction_empties_a_hatch_from_the_top_and_fills_it_from_the_bottom(port):
    work = read(MOVINS, port)
    assert [(task.direction, task.cell, task.container) for task in work.tasks] == [
        ("discharge", "0020182", B),
        ("discharge", "0020102", A),
        ("load", "0020102", None),
        ("load", "0020182", None),
    ]
    assert len({task.quay_crane for task in work.tasks}) == 1
    assert work.tasks[2].task == "0020102-ZZ9A-07W-L"
    [warning] = work.warnings
    assert f"HAN+COD asks for no move that is known, so left out: {C}" in warning


def test_a_stowage_instruction_for_another_port_or_without_handling_is_refused():
    with pytest.raises(InputError, match="no box for 'DEHAM'"):
        read(MOVINS, "DEHAM")
    with pytest.raises(InputError, match="no HAN segment"):
        read(MOVINS.replace("HAN+", "FTX+"))
