import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from adapters import limits
from adapters.dispatch_messages import encode_control
from tests.adapters.rig import AGV1, TOPICS, Rig, action, drive
from twin.messages.bus import Message
from twin.messages.commands import SetPaused
from twin.messages.controls import Pause
from twin.messages.reports import Submission

TOPICS_READ = [
    AGV1.state,
    AGV1.connection,
    TOPICS.crane_state("YC1"),
    TOPICS.tasks,
    TOPICS.ctl("a"),
]
AWKWARD = [-1, 2**32, 2**64, 1e308, "", "\x1b[2J", "\ud800", "9999-12-31T23:59:59-23:59"]
AWKWARD += ["0001-01-01T00:00:00+23:59", "0000-01-01T00:00:00Z"]
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
values = st.recursive(
    scalars | st.sampled_from(AWKWARD),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=5,
)
quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def good_messages(rig):
    about = [{"referenceKey": "orderId", "referenceValue": "A"}]
    state = rig.state_message(
        "A",
        to=1,
        horizon=1,
        actionStates=[action("startPause", "FINISHED")],
        errors=[{"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": about}],
        information=[{"infoType": "simulation", "infoReferences": about}],
    )
    return {
        AGV1.state: json.loads(state.payload),
        AGV1.connection: rig.header() | {"connectionState": "OFFLINE"},
        TOPICS.crane_state("YC1"): json.loads(
            rig.crane_message(box="1", fault="x", speed=1).payload
        ),
        TOPICS.tasks: [{"task": "1", "quay_crane": "QC1", "block": "B1", "bay": 1, "release_s": 0}],
        TOPICS.ctl("a"): {"id": "1", "command": "redirect", "task": "1", "block": "B1", "bay": 1},
    }


def places(value):
    """Every (container, key) in a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def busy_rig():
    rig = Rig()
    rig.state()
    rig.send(drive(0, 3), SetPaused("AGV1", True))
    return rig


def assert_harmless(rig, topic, payload):
    with capture_logs() as lines:
        reports = rig.hear(Message(topic, payload))
    rig.wait(2)
    assert all(str(field).isprintable() for line in lines for field in line.values())
    for message in rig.gateway.take():
        assert json.loads(message.payload).get("message", "").isprintable()
    for report in reports:
        for entry in report.entries if isinstance(report, Submission) else ():
            assert f"{entry.task}{getattr(entry, 'reason', '')}".isprintable()


@settings(quick, max_examples=60)
@given(st.binary(max_size=40) | values.map(lambda value: json.dumps(value).encode()))
def test_arbitrary_bytes_and_json_do_no_harm_on_any_topic(payload):
    rig = busy_rig()
    for topic in TOPICS_READ:
        assert_harmless(rig, topic, payload)
    assert rig.gateway.malformed >= 3


@quick
@given(values, st.integers(0, 200))
def test_a_good_message_with_one_arbitrary_field_does_no_harm(value, choice):
    rig = busy_rig()
    for topic, content in good_messages(rig).items():
        everywhere = list(places(content))
        container, key = everywhere[choice % len(everywhere)]
        container[key] = value
        assert_harmless(rig, topic, json.dumps(content).encode())


@pytest.mark.parametrize("topic", TOPICS_READ)
def test_no_field_is_upset_by_an_extreme_value(topic):
    for value in AWKWARD:
        rig = busy_rig()
        for choice in range(len(list(places(good_messages(rig)[topic])))):
            content = good_messages(rig)[topic]
            container, key = list(places(content))[choice]
            container[key] = value
            assert_harmless(rig, topic, json.dumps(content).encode())


def test_every_malformed_message_is_counted_but_few_are_logged(rig):
    with capture_logs() as lines:
        for _ in range(1000):
            assert rig.hear(Message(AGV1.state, b"\xff")) == []
    assert (rig.gateway.malformed, len(lines)) == (1000, 10)


def test_an_operator_whose_name_is_unfit_for_a_reply_is_not_obeyed(rig):
    assert rig.hear(Message(f"{TOPICS.root}/ctl/\x1b", encode_control("1", Pause()))) == []
    assert (rig.gateway.malformed, rig.gateway.take()) == (1, [])


def nested(levels):
    return b"[" * levels + b"]" * levels


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b" " * (limits.TASKS_MESSAGE_BYTES + 1), "bytes is more than the limit"),
        (json.dumps([0] * (limits.TASKS_PER_MESSAGE + 1)).encode(), "tasks is more than the limit"),
        (nested(limits.NESTING_LEVELS + 1), "nested deeper than the limit"),
        (nested(limits.NESTING_LEVELS), "a task is an object"),
    ],
    ids=["size", "count", "nesting", "deepest nesting"],
)
def test_tasks_beyond_a_limit_are_refused_with_that_limit(rig, payload, reason):
    (submission,) = rig.hear(Message(TOPICS.tasks, payload))
    (entry,) = submission.entries
    assert reason in entry.reason


@pytest.mark.parametrize(
    "extra",
    [b'"' + b"x" * limits.MACHINE_MESSAGE_BYTES + b'"', nested(50_000)],
    ids=["size", "depth"],
)
def test_a_state_beyond_a_limit_is_dropped(rig, extra):
    payload = rig.state_message().payload[:-1] + b',"extra":' + extra + b"}"
    assert (rig.hear(Message(AGV1.state, payload)), rig.gateway.malformed) == ([], 1)


def test_controls_beyond_the_rate_are_refused_until_it_falls(rig):
    message = Message(TOPICS.ctl("ann"), encode_control("1", Pause()))
    taken = sum(len(rig.hear(message)) for _ in range(limits.CONTROLS_BURST + 1))
    (reply,) = rig.take(TOPICS.reply("ann"))
    assert taken == limits.CONTROLS_BURST
    assert "limit of 200 a second" in reply["message"]
    rig.wait(0.1)
    assert rig.hear(message) != []


def controls_taken(rig, operators):
    payload = encode_control("1", Pause())
    return sum(len(rig.hear(Message(TOPICS.ctl(name), payload))) for name in operators)


def test_a_chatty_operator_uses_up_nobody_elses_rate(rig):
    assert controls_taken(rig, ["ann"] * (limits.CONTROLS_BURST + 1)) == limits.CONTROLS_BURST
    assert controls_taken(rig, ["bob", "ann", "bob"]) == 2


def test_ever_new_names_share_one_rate_and_give_their_places_up_when_they_rest(rig):
    names = ["ann", *map(str, range(2 * limits.CONTROLS_BURST))]
    assert controls_taken(rig, names) == limits.OPERATORS_COUNTED_APART + limits.CONTROLS_BURST
    assert [controls_taken(rig, [name]) for name in ("ann", "bob")] == [1, 0]
    rig.wait(10.1)
    names = ["bob", *reversed(names), "bob"]
    assert controls_taken(rig, names) == limits.OPERATORS_COUNTED_APART + limits.CONTROLS_BURST + 1


def test_a_flood_of_submissions_is_refused_without_flooding_the_journal(monkeypatch):
    monkeypatch.setattr(limits, "SUBMISSIONS_BURST", 5)
    rig = Rig()
    message = Message(TOPICS.tasks, json.dumps(good_messages(rig)[TOPICS.tasks]).encode())
    ids = [report.entries[0].task for _ in range(100) for report in rig.hear(message)]
    assert (ids, rig.gateway.malformed) == (["1"] * 5 + [None] * 10, 95)
