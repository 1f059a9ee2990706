import json
import subprocess
import sys

import pytest

from adapters.dispatch_messages import (
    EventMessage,
    PlanMessage,
    ReplyMessage,
    StatusMessage,
    encode_control,
)
from adapters.task_messages import encode_tasks
from adapters.topics import vehicle_topics
from tests.adapters.rig import AGV1, TOPICS, Rig, drive
from tests.needs import REPOSITORY
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.commands import CraneCommand, Status, TimedPath
from twin.messages.controls import Cancel, ControlRequest, EventsSince, Pause, Reply, Wait
from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.messages.reports import Submission
from twin.routes import LinkWindow
from twin.time import FOREVER
from twin.work.tasks import Task

TASK = Task(task="1", quay_crane="QC1", block="B1", bay=11)
EVENT = Event(5, 20_000, EventType.TASK_ASSIGNED, "Assigned.", task="1", vehicle="AGV1")
PATH = TimedPath("AGV1", 3, None, (LinkWindow("2", "1", 0, 4000),))


def submit(rig, content):
    return rig.hear(Message(TOPICS.tasks, json.dumps(content).encode()))


def test_one_task_or_a_list_is_one_submission(rig):
    plain = {"task": 1, "quay_crane": "QC1", "block": "B1", "bay": "11", "release_s": "", "x": 0}
    assert submit(rig, plain) == submit(rig, [plain]) == [Submission((TASK,))]
    later = Task(task="2", quay_crane="QC2", block="B2", bay=1, release_s=1.5)
    message = Message(TOPICS.tasks, encode_tasks([TASK, later]))
    assert rig.hear(message) == [Submission((TASK, later))]


def test_a_wrong_entry_keeps_its_id_and_gets_a_reason(rig):
    good = TASK.model_dump()
    wrong = [good | {"task": 2, "bay": "x"}, good | {"task": "a\x1b"}, 7, 8]
    (submission,) = submit(rig, [good, *wrong])
    assert [entry.task for entry in submission.entries] == ["1", "2", "a\\x1b", None]
    assert submission.entries[1].reason.startswith("bay: ")


@pytest.mark.parametrize(
    ("name", "meant"),
    [("directon", "direction"), ("Direction", "direction"), ("release", "release_s")],
)
def test_a_misspelt_field_is_refused_and_a_foreign_one_is_ignored(rig, name, meant):
    plain = TASK.model_dump(exclude_defaults=True)
    (submission,) = submit(rig, plain | {name: "load"})
    assert submission.entries[0].reason == f"'{name}' is no field (did you mean {meant}?)"
    foreign = {"ship_name": "Emma", "container_type": "22G1", "shift": 2, "site": "north"}
    assert submit(rig, plain | foreign) == [Submission((TASK,))]


def test_retained_tasks_and_controls_are_not_carried_out(rig):
    assert rig.hear(Message(TOPICS.tasks, encode_tasks([TASK]), retain=True)) == []
    assert rig.hear(Message(TOPICS.ctl("ann"), encode_control("1", Pause()), retain=True)) == []
    assert rig.gateway.take() == []


@pytest.mark.parametrize("control", [Pause(), Cancel(task="1", bay=2), EventsSince(since=3)])
def test_a_control_arrives_with_the_operator_of_its_topic(rig, control):
    message = Message(TOPICS.ctl("ann"), encode_control("r1", control))
    assert rig.hear(message) == [ControlRequest("ann", "r1", control)]


@pytest.mark.parametrize(
    ("payload", "id", "cause"),
    [
        (b'{"id": "r1", "command": "pause", "vehicel": "AGV3"}', "r1", "vehicel"),
        (b'{"id": 7, "command": "explode"}', "7", "explode"),
        (b'{"id": 7, "command": "why", "vehicle": "\\u001b[2J"}', "7", "printable"),
        (b'{"id": 7, "command": "redirect", "task": 1, "block": "B1", "bay": true}', "7", "bay"),
        (b'{"command": "pause"}', "", "needs an id"),
        (b"pause", "", "not JSON"),
    ],
)
def test_a_wrong_control_is_refused_with_its_cause(rig, payload, id, cause):
    assert rig.hear(Message(TOPICS.ctl("ann"), payload)) == []
    (reply,) = rig.take(TOPICS.reply("ann"))
    assert (reply["id"], reply["ok"]) == (id, False)
    assert cause in reply["message"]


def test_an_event_is_dated_in_wall_time_and_has_no_nulls():
    rig = Rig(speed=20)
    rig.send(EVENT)
    assert rig.take("quaytwin/v1/paper/events/task_assigned") == [
        {
            "seq": 5,
            "time": "2026-01-01T12:00:01.000Z",
            "type": "task_assigned",
            "message": "Assigned.",
            "task": "1",
            "vehicle": "AGV1",
        }
    ]


def test_a_rejection_always_has_a_task(rig):
    rig.send(Event(1, 0, EventType.TASK_REJECTED, "No."))
    assert rig.take(TOPICS.events("task_rejected"))[0]["task"] == ""


def test_a_plan_is_retained_and_ends_where_its_times_do(rig):
    rig.send(TimedPath("AGV1", 3, None, (*PATH.links, LinkWindow("1", "17", FOREVER, FOREVER))))
    (message,) = rig.gateway.take()
    assert (message.topic, message.retain) == ("quaytwin/v1/paper/plan/AGV1", True)
    times = {"enter": "2026-01-01T12:00:00.000Z", "exit": "2026-01-01T12:00:04.000Z"}
    links = [{"from": "2", "to": "1"} | times]
    assert json.loads(message.payload) == {"version": 3, "task": None, "links": links}
    assert PlanMessage.parse(message.payload).links[0].end == "1"


def test_a_client_reads_back_status_and_reply():
    rig = Rig(speed=2, identity="one")
    alarm = Alarm(AlarmKind.VEHICLE_SILENT, "AGV1", "Silent.", 2000)
    wait = Wait("AGV2", "plan", None, None, "Early.")
    rig.send(
        Status(True, 9, (alarm,)), Reply("ann", "r1", True, "", waits=(wait,), events=(EVENT,))
    )
    status, reply = rig.gateway.take()
    read = StatusMessage.parse(status.payload)
    assert status.retain
    assert (read.in_command, read.seq, read.speed, read.controller) == (True, 9, 2, "one")
    assert read.alarms[0].since == rig.timescale.utc(2000)
    answer = ReplyMessage.parse(reply.payload)
    assert (answer.waits, answer.events) == ((wait,), (EventMessage.of(EVENT, rig.timescale),))


def test_after_a_reconnection_all_that_is_retained_or_unconfirmed_is_said_again(rig):
    rig.state()
    rig.send(drive(0, 2), CraneCommand("YC1", 1, 0, 0), PATH, Status(True, 1, ()), EVENT)
    rig.gateway.take()
    rig.gateway.reconnected(rig.now_ms)
    assert [each["action"] for each in rig.take(TOPICS.crane_command("YC1"))] == ["report", "move"]
    assert rig.actions() == ["stateRequest"]
    topics = (AGV1.order, TOPICS.plan("AGV1"), TOPICS.status, TOPICS.events("task_assigned"))
    assert [len(rig.take(topic)) for topic in topics] == [1, 1, 1, 0]


@pytest.mark.parametrize("name", ["a/b", "#", "a+", "a b", "", "a\n", "x" * 65])
def test_no_name_can_change_a_topic(name):
    for topic_of in (TOPICS.ctl, TOPICS.plan, TOPICS.crane_command, vehicle_topics):
        with pytest.raises(InputError, match="cannot be part of a topic"):
            topic_of(name)


def test_a_client_does_not_pay_for_the_planner():
    modules = "adapters.mqtt.connection, adapters.dispatch_messages"
    code = f"import sys, {modules}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=REPOSITORY).returncode == 0
