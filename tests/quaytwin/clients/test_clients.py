import json
from datetime import UTC, datetime

import pytest

from adapters import limits
from adapters.dispatch_messages import AlarmMessage, EventMessage, ReplyMessage, StatusMessage
from adapters.ship_messages import RevisionReplyMessage
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from adapters.worklists.generator import generate_tasks
from quaytwin.cli.operating.submit import _print_outcome
from quaytwin.cli.operating.watch import _StatusLines, print_event
from quaytwin.clients.follower import EventFollower
from quaytwin.clients.request import Request
from quaytwin.clients.submitter import Submitter, WrongTasks, check_size
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import Pause
from twin.messages.reports import BusChanged
from twin.site.paper import paper_terminal

TOPICS = TerminalTopics("paper")
NOW = datetime(2026, 1, 1, tzinfo=UTC)
TASKS = generate_tasks(paper_terminal(), 2)


def event(seq, type="task_accepted", message="text", **fields):
    return EventMessage(seq=seq, time=NOW, type=type, message=message, **fields)


def status(seq, controller="a", in_command=True, **fields):
    return StatusMessage(in_command=in_command, seq=seq, controller=controller, **fields)


def tell(client, *bodies, now_s=0.0):
    topics = {StatusMessage: TOPICS.status, ReplyMessage: TOPICS.reply("me")}
    for body in bodies:
        client.hear(Message(topics.get(type(body), TOPICS.events("any")), body.encode()), now_s)


def said(client, *times_s):
    return [json.loads(message.payload) for now_s in times_s for message in client.speak(now_s)]


@pytest.fixture
def follower():
    follower = EventFollower(TOPICS, "me")
    follower.seen = []
    follower.on_event = lambda event: follower.seen.append(event.seq)
    follower.on_missed = lambda first, last: follower.seen.append(f"{first}-{last}")
    follower.hear(BusChanged(True), 0)
    tell(follower, status(10))
    return follower


@pytest.fixture
def submitter(follower):
    submitter = Submitter(TOPICS, follower)
    submitter.add(TASKS)
    return submitter


def test_repeats_are_dropped_and_a_gap_is_fetched(follower):
    tell(follower, event(9), event(11), event(11), event(14))
    (request,) = said(follower, 0, 1)
    assert (follower.seen, request["since"]) == ([11], 11)
    tell(follower, ReplyMessage(id=request["id"], ok=True, message="", events=[event(12)]))
    (request,) = said(follower, 1)
    tell(follower, ReplyMessage(id=request["id"], ok=True, message="", events=[event(13)]))
    assert (follower.seen, said(follower, 9, 99)) == ([11, 12, 13, 14], [])


def test_a_gap_that_nobody_fills_is_named_and_passed(follower):
    tell(follower, event(13))
    assert len(said(follower, *range(20))) == 3
    assert follower.seen == ["11-12", 13]


def test_a_new_journal_is_not_taken_for_repeats(follower):
    tell(follower, status(0, in_command=False), event(11), status(0, "b"), event(1))
    assert follower.seen == [11, 1]


def test_the_words_and_fields_of_a_later_release_are_passed_on_as_they_are(follower, capsys):
    heard = []
    follower.on_event = heard.append
    later = json.loads(event(11).encode()) | {
        "type": "gate_opened", "alarm": "fog", "state": "weighed", "direction": "rail", "gate": 2,
    }  # fmt: skip
    follower.hear(Message(TOPICS.events("gate_opened"), json.dumps(later).encode()), 0)
    tell(follower, event(12), event(14))
    (request,) = said(follower, 0, 1)
    page = {"id": request["id"], "ok": True, "message": "", "events": [later | {"seq": 13}]}
    follower.hear(Message(TOPICS.reply("me"), json.dumps(page).encode()), 1)
    assert [each.seq for each in heard] == [11, 12, 13, 14]
    assert (heard[0].type, heard[0].gate, heard[0].state.is_final) == ("gate_opened", 2, False)
    assert json.loads(heard[0].encode()) == later
    print_event(heard[0], as_json=False)
    assert capsys.readouterr().out.split()[1:] == ["11", "opened", "text"]


def test_a_command_is_sent_and_answered_whatever_a_later_controller_is_alarmed_about():
    request = Request(TOPICS, "me", Pause(), timeout_s=10)
    alarm = {"kind": "fog", "subject": "", "message": "", "since": "2026-01-01", "priority": "top"}
    request.hear(
        Message(TOPICS.status, json.dumps({"in_command": True, "alarms": [alarm]}).encode()), 0
    )
    (sent,) = said(request, 0)
    wait = {"waiter": "AGV1", "cause": "weather", "blocker": None, "node": None, "message": ""}
    reply = {"id": sent["id"], "ok": True, "message": "", "waits": [wait]}
    for body in (reply, reply | {"waits": [], "for_release": "0.1.0"}):
        request.hear(Message(TOPICS.reply("me"), json.dumps(body).encode()), 0)
    assert json.loads(request.reply.encode())["waits"] == [wait]


def test_a_revision_with_a_later_effect_is_read(capsys):
    line = {"effect": "split", "task": "T1", "detail": "in two"}
    body = {"revision": "r", "ok": True, "message": "", "counts": {"split": 1}, "lines": [line]}
    reply = RevisionReplyMessage.parse(json.dumps(body).encode())
    _print_outcome(reply)
    assert (reply.counts["split"], capsys.readouterr().out.split()[:2]) == (1, ["split", "T1"])


@pytest.mark.parametrize("type", [7, None, "", "two words", "bell\a"])
def test_what_is_no_word_is_still_malformed(type):
    with pytest.raises(Malformed, match="type"):
        EventMessage.parse(json.dumps(json.loads(event(1).encode()) | {"type": type}).encode())


def test_tasks_are_sent_until_each_is_answered(submitter):
    assert [len(batch) for batch in said(submitter, 0, 1, 3)] == [2, 2]
    tell(submitter, event(11, task="T1"))
    assert [[task["task"] for task in batch] for batch in said(submitter, 30)] == [["T2"]]
    tell(submitter, event(12, "task_known", task="T2", state="completed"))
    assert (list(submitter.open), submitter.finished) == (["T1"], {"T2": "completed"})
    assert said(submitter, 60, 600) == []


def test_news_from_before_the_submission_is_no_answer_to_it(submitter):
    tell(submitter, status(12))
    said(submitter, 0)
    tell(submitter, event(11, task="T1"), event(12, "task_rejected", task="T2", subject="task"))
    assert [len(batch) for batch in said(submitter, 5)[-1:]] == [2]


def test_a_refusal_names_the_wrong_task_only(submitter):
    said(submitter, 0)
    tell(submitter, event(11, "task_rejected", task="T2", subject="task", reason="taken"))
    tell(submitter, event(12, "task_rejected", task="T1", subject="message"))
    with pytest.raises(WrongTasks) as refusal:
        said(submitter, 1)
    assert refusal.value.reasons == {"T2": "taken"}


def test_a_full_controller_is_no_fault_of_the_list(submitter):
    said(submitter, 0)
    with pytest.raises(WorkFailed, match="full"):
        tell(submitter, event(11, "task_rejected", task="T1", subject="controller", reason="full"))


def test_the_submitter_gives_up_after_two_minutes_with_no_controller(submitter):
    tell(submitter, status(10, in_command=False))
    assert said(submitter, 0, 119) == []
    with pytest.raises(WorkFailed, match="no controller is in command of the paper terminal"):
        said(submitter, 121)


def test_a_list_too_long_for_one_message_is_not_sent_in_parts(monkeypatch):
    check_size(TASKS)
    monkeypatch.setattr(limits, "TASKS_PER_MESSAGE", 1)
    with pytest.raises(InputError, match="Nothing was submitted"):
        check_size(TASKS)


def test_a_command_is_repeated_under_one_id():
    request = Request(TOPICS, "me", Pause(), timeout_s=10)
    request.hear(BusChanged(True), 0)
    tell(request, status(1))
    first, second = said(request, 0, 0.1, 1)
    assert first == second
    tell(request, ReplyMessage(id="another", ok=True, message=""))
    with pytest.raises(WorkFailed, match="may still take effect"):
        said(request, 11)


def test_a_late_watcher_sees_the_active_alarms_once_and_no_control_characters(capsys):
    alarm = AlarmMessage(kind="vehicle_fault", subject="AGV1", message="AGV1 is down", since=NOW)
    lines = _StatusLines("paper", to_stderr=False)
    lines.show(status(1, alarms=[alarm]))
    lines.show(status(2, alarms=[alarm]))
    print_event(event(3, message="bell\a"), as_json=False)
    first, second = capsys.readouterr().out.splitlines()
    assert first.split()[1:] == ["active", "ALARM", "AGV1", "is", "down"]
    assert second.split()[1:] == ["3", "accepted", "bell\\x07"]


def test_a_watcher_of_the_wrong_terminal_is_told_once_that_nobody_is_in_command(capsys):
    lines = _StatusLines("paper", to_stderr=False)
    for connected, now_s in ((False, 0), (False, 9), (True, 10), (True, 11)):
        lines.note_silence(connected, now_s)
    assert capsys.readouterr().err == ""
    for now_s in (13, 20):
        lines.note_silence(True, now_s)
    assert capsys.readouterr().err == "No controller is in command of the paper terminal.\n"


def test_a_pause_for_the_wrong_terminal_names_it():
    request = Request(TOPICS, "me", Pause(), timeout_s=1)
    request.hear(BusChanged(True), 0)
    with pytest.raises(WorkFailed, match=r"of the paper terminal\. The command was not sent"):
        said(request, 0, 2)


def hang_up(submitter, now_s):
    submitter.hear(BusChanged(False), now_s)
    submitter.hear(BusChanged(True), now_s)
    tell(submitter, status(10), now_s=now_s)


def test_a_broker_that_hangs_up_on_the_list_each_time_is_named_with_its_size(submitter):
    for now_s in range(3):
        (message,) = submitter.speak(now_s)
        hang_up(submitter, now_s + 0.1)
    with pytest.raises(WorkFailed, match=f"size is {len(message.payload)} bytes.*max_packet_size"):
        submitter.speak(3)


def test_a_broker_that_goes_away_long_after_the_list_is_not_blamed_on_its_size(submitter):
    for now_s in range(0, 50, 10):
        assert len(submitter.speak(now_s)) == 1
        hang_up(submitter, now_s + 9)


def test_a_list_that_vanishes_without_a_word_gets_its_size_into_the_error(submitter):
    (message,) = submitter.speak(0)
    with pytest.raises(WorkFailed, match=f"a message of {len(message.payload)} bytes"):
        submitter.speak(121)
