import json
import re

from adapters import first_release
from tests.adapters.rig import TOPICS
from tests.released import RELEASES
from tests.released.surface import surface
from twin.messages.controls import Reply
from twin.messages.events import AlarmKind, Event, EventType

SURFACE = (RELEASES[0] / "surface.txt").read_text()
EVENTS = (
    *(Event(seq, 0, type, "Text.", task="T1") for seq, type in enumerate(EventType)),
    *(
        Event(seq, 0, EventType.ALARM_RAISED, "Text.", alarm=kind, subject="AGV1")
        for seq, kind in enumerate(AlarmKind, len(EventType))
    ),
)


def released(field):
    return set(re.findall(rf'/reply events \[\] {field} can be "(\w+)"', SURFACE))


def answers(rig, after_s, events=EVENTS, id="r1"):
    rig.wait(after_s)
    rig.send(Reply("ann", id, True, "", events=events))
    return rig.take(TOPICS.reply("ann"))


def test_the_words_are_those_of_the_release():
    assert (released("type"), released("alarm")) == (first_release.TYPES, first_release.ALARMS)


def test_a_page_that_is_asked_for_again_is_followed_by_a_copy_that_the_release_can_read(rig):
    (page,) = answers(rig, 0)
    assert answers(rig, 0.5) == [page]
    again, copy = answers(rig, 1.5)
    assert (again, copy["for_release"], copy["id"]) == (page, "0.1.0", "r1")
    assert [event["seq"] for event in copy["events"]] == list(range(len(EVENTS)))
    for field in ("type", "alarm"):
        assert {event[field] for event in copy["events"] if field in event} == released(field)
    for true, told in zip(page["events"], copy["events"], strict=True):
        if true["type"] in released("type"):
            assert told == {k: v for k, v in true.items() if k != "alarm" or v in released("alarm")}
        else:
            assert (told["subject"], "task" in told) == (true["type"], False)


def test_no_copy_follows_a_new_request_or_a_page_in_the_words_of_the_release(rig):
    assert [len(answers(rig, 5, id=id)) for id in "abc"] == [1, 1, 1]
    assert [len(answers(rig, 5, EVENTS[:2])) for _ in range(2)] == [1, 1]


def test_the_release_knows_every_other_word_that_its_clients_read():
    today = json.dumps(surface())
    for path in ("reply events [] state", "reply waits [] cause"):
        words = re.escape(path) + r' can be \\?"(\w+)'
        assert set(re.findall(words, today)) == set(re.findall(words, SURFACE)) != set()
