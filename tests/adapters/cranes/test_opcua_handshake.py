import sys

import pytest

from adapters.cranes.opcua.handshake import ORDER_LIFE_S, BadValue, Handshake
from adapters.cranes.opcua.plc import Session
from adapters.cranes.opcua.tag_map import read_tag_map
from tests.quaytwin.cli.test_commands import cli  # noqa: F401
from tests.system.opcua.rig import CRANES, EXAMPLE, PAPER
from tests.system.opcua.test_bridge import order
from twin.errors import InputError

AFTER_SIX = {"offered_id": 0, "taken_id": 6, "done_id": 6, "failed_id": 0, "heartbeat": 1}
AFTER_SIX |= {"lifting": True, "position": 0.0, "fault": 0}


@pytest.fixture
def handshake():
    handshake = Handshake(CRANES["QC1"])
    handshake.report(AFTER_SIX, 0, 0)
    handshake.hear(order(7), 0)
    return handshake


def test_an_order_is_offered_once_for_each_time_it_is_heard(handshake):
    assert [handshake.due(AFTER_SIX, 0), handshake.due(AFTER_SIX, 0)] == [order(7), None]


@pytest.mark.parametrize(
    "change",
    [{"offered_id": 7}, {"taken_id": 7, "done_id": 7}, {"done_id": 5}, {"fault": "wind"}],
    ids=["mailbox full", "done unseen", "lifting", "fault"],
)
def test_nothing_is_offered_to_a_plc_that_must_not_take_it(handshake, change):
    assert handshake.due(AFTER_SIX | change, 0) is None


def test_an_order_that_the_controller_no_longer_repeats_is_dropped(handshake):
    assert handshake.due(AFTER_SIX, ORDER_LIFE_S + 0.1) is None
    handshake.hear(order(7), 10)
    handshake.bus_changed()
    assert handshake.due(AFTER_SIX, 10) is None


def test_the_last_result_is_not_taken_for_the_new_commands(handshake):
    assert handshake.report(AFTER_SIX | {"taken_id": 7}, 0, 0).phase == "lifting"


def test_a_plc_that_has_lost_its_memory_gets_no_lift_that_it_may_have_made(handshake):
    blank = AFTER_SIX | {"taken_id": 0, "done_id": 0}
    assert handshake.report(blank, 0, 0).fault == "its PLC has forgotten command 6"
    assert handshake.due(blank, 0) is None


def test_the_first_reading_after_a_reconnect_is_no_sign_of_life(handshake):
    def beats(*counts):
        return [handshake.shows_life(AFTER_SIX | {"heartbeat": count}) for count in counts]

    assert beats(1, 2, 2) == [False, True, False]
    handshake.plc_lost()
    assert beats(9, 9, 10) == [False, False, True]
    with pytest.raises(BadValue, match="heartbeat holds nan"):
        beats(float("nan"))


def test_a_box_in_a_plcs_own_code_page_can_still_be_reported(handshake):
    assert rb"T\\udcdc" in handshake.report(AFTER_SIX | {"box": "T\udcdc"}, 0, 0).encode()


@pytest.mark.parametrize("change", [{"position": float("nan")}, {"taken_id": -1}, {"done_id": "6"}])
def test_nonsense_is_not_reported(handshake, change):
    with pytest.raises(BadValue, match=next(iter(change))):
        handshake.report(AFTER_SIX | change, 0, 0)


async def test_a_reading_across_the_end_of_a_move_is_thrown_away():
    answers = [{"done_id": 5}, {"position": 3.0}, {"done_id": 6}]
    answers += [{"done_id": 6}, {"position": 9.0}, {"done_id": 6}]

    async def read(_):
        return answers.pop(0)

    session = Session(None, {})
    session._read = read
    assert [await session.sample() for _ in range(2)] == [None, {"done_id": 6, "position": 9.0}]


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("opcua/1", "opcua/2", 'line 3: .*this version reads "quaytwin.opcua/1"'),
        ('"YC1"', '"YC9"', "line 40: there is no crane"),
        ('"YC1"', '"QC1"', "QC1 is listed twice"),
        ("\nheartbeat =", "\n# heartbeat =", "QC1 has no tag for heartbeat"),
        ("\nqueue_action_2 =", "\n# =", "QC1 has no tag for queue_action_2"),
        ("\nbox =", "\nboxes =", "line 23: .*boxes"),
        ("{crane}.State.DoneId", "QC1.State.DoneId", "done_id of QC1 and done_id of YC1 are one"),
        ('"nsu=urn:example:cranes;s=YC1.Command.Truck"', '"Truck"', "must be a node id"),
        ("opc.tcp://127.0.0.1:4840", "127.0.0.1", "must be opc.tcp://host:port"),
        ("opc.tcp://", "opc.tcp://me:sesame@", "line 27: a URL must not hold a login"),
        ("unit_m = 0.001", "unit_m = 0", "must not be 0"),
    ],
)
def test_a_wrong_tag_map_is_refused_with_its_line(tmp_path, old, new, says):
    (tmp_path / "tags.toml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=says) as error:
        read_tag_map(tmp_path / "tags.toml", PAPER)
    assert "sesame" not in str(error.value)


def test_without_the_extra_the_command_says_how_to_get_it(cli, monkeypatch):  # noqa: F811
    monkeypatch.setitem(sys.modules, "asyncua", None)
    status, _, err = cli("opcua tags.toml --broker {absent}")
    assert (status, 'pip install ".[opcua]"' in err) == (2, True)


@pytest.mark.parametrize(("action", "code"), [("fetch", 8), ("stack", 9)])
def test_work_at_a_bay_reaches_the_plc_with_its_place(handshake, action, code):
    fields = handshake.fields(order(7, action, vehicle=None, node=None))
    assert (fields["action"], fields["target"], fields["task"]) == (code, 12.5, "T1")
