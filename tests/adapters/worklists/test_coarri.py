from datetime import UTC, datetime

import pytest

from adapters.worklists.edifact import coarri
from adapters.worklists.edifact.coarri import Header, QuayLift, write_coarri
from tests.edifact import read_messages
from twin.work.tasks import Direction

NOON = datetime(2026, 3, 1, 12, 0, 59, tzinfo=UTC)


def lift(**box):
    return QuayLift("T1", Direction.DISCHARGE, NOON, box)


def test_a_report_segment_by_segment():
    header = Header("EXAMPLE", "12W", "ABCD", "NLRTM", "QTW", "QUAY", "LINE")
    box = lift(container="tolu 256641-0", iso_type="22G1", cell="0010182", weight_kg=20_000)
    content, warnings = write_coarri(header, [box], NOON)
    assert warnings == []
    assert content.decode().split("'\n") == [
        "UNA:+.? ",
        "UNB+UNOA:2+QUAY+LINE+260301:1200+260301120059",
        "UNH+1+COARRI:D:00B:UN:SMDG20",
        "BGM+119+2603011200591+9",
        "DTM+137:202603011200:203",
        "TDT+20+12W+1+++++ABCD:103::EXAMPLE",
        "LOC+11+NLRTM:139:6",
        "NAD+CF+QTW:160:20",
        "EQD+CN+TOLU2566410+22G1:102:5++3",
        "DTM+403:202603011200:203",
        "LOC+147+0010182::5",
        "MEA+AAE+G+KGM:20000",
        "CNT+16:1",
        "UNT+12+1",
        "UNZ+1+260301120059",
        "",
    ]


@pytest.mark.parametrize(
    ("text", "level"),
    [("A'UNZ+1:?", b"UNOA:2"), ("??'", b"UNOA:2"), ("Mærsk*+", b"UNOC:3"), ("长荣*'", b"UNOW:4")],
)
def test_users_text_stays_text(text, level):
    content, _ = write_coarri(Header(text, voyage=text, sender=text), [lift(container=text)], NOON)
    (message,) = read_messages(content)
    transport = message.get_segment("TDT")
    assert (transport[1], transport[7][3], message.get_segment("EQD")[1]) == (text,) * 3
    assert level in content


def test_what_does_not_fit_or_is_missing_is_a_warning():
    content, warnings = write_coarri(Header("S" * 40, voyage="1\n\x00W"), [lift()], NOON)
    transport = read_messages(content)[0].get_segment("TDT")
    assert (transport[1], transport[7][3]) == ("1 W", "S" * 35)
    assert "and cut: SSS" in warnings[0] and "without a container number: task T1" in warnings[1]


def test_a_long_report_is_several_messages(monkeypatch):
    monkeypatch.setattr(coarri, "MOST_BOXES", 2)
    content, _ = write_coarri(Header("S"), [lift()] * 3, NOON)
    assert [message.get_segment("CNT")[0][1] for message in read_messages(content)] == ["2", "1"]
    assert b"UNZ+2+" in content


def test_only_a_box_whose_block_we_chose_is_reported_with_it():
    boxes = [lift(block="B3", bay=7, other_blocks="B2 B3"), lift(block="B1", bay=2)]
    content, _ = write_coarri(Header("EXAMPLE"), boxes, NOON)
    assert [line for line in content.decode().split("'\n") if "LOC+14+" in line] == ["LOC+14+B3 7"]
