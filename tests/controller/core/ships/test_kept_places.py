"""A revised bay plan changes only the boxes that differ."""

import json

import pytest

from adapters.ship_messages import RevisionHeader
from adapters.task_messages import encode_tasks
from adapters.worklists.choices import Choices
from adapters.worklists.task_files import format_tasks, parse_work_list
from benchmarks.tools.ships import baplie, stow
from tests.controller.core.ships.calls import Port, boxes, changed
from twin.messages import controls
from twin.messages.bus import Message
from twin.work.tasks import Direction

SHIP = stow(300, ports=["NLRTM"])


def read(port, text):
    choices = Choices(port="NLRTM" if text.startswith("UN") else None)
    return parse_work_list(text.encode(), port.terminal, "ship", choices)


def send(port, tasks, keep_places=True, **header):
    replies = port.overhear("quaytwin/v1/port/tasks/reply")
    first = RevisionHeader(revision=str(port.now_ms), **header) if header else None
    payload = encode_tasks(tasks, first, keep_places=keep_places)
    port.publish(Message("quaytwin/v1/port/tasks", payload, 1))
    port.run_for(3)
    return replies[0][1] if replies else None


def places(port):
    return {id: (record.block, record.bay) for id, record in port.live.tasks.open.items()}


@pytest.fixture
def port():
    port = Port()
    port.run_for(1)
    port.control(controls.Pause())
    return port


def test_known_boxes_stay_where_they_are_and_the_file_can_be_sent_again(port):
    first, revised = read(port, baplie(SHIP[:-5])), read(port, baplie(SHIP[3:]))
    send(port, first.tasks, not first.names_places)
    assert places(port) == {task.task: (task.block, task.bay) for task in first.tasks}
    port.control(controls.Redirect(task=first.tasks[-1].task, block="B8", bay=3))
    before = places(port)
    assert sum(before.get(t.task) != (t.block, t.bay) for t in revised.tasks) > 50

    reply = send(port, revised.tasks, not revised.names_places, replace=True)
    assert (reply["counts"]["added"], reply["counts"]["cancelled"]) == (5, 3)
    columns = {change["column"] for line in reply["lines"] for change in line["changes"]}
    assert columns <= {"quay_crane"}
    assert all(before.get(id, place) == place for id, place in places(port).items())
    send(port, revised.tasks)
    assert len(port.told("task_known")) == len(revised.tasks) and not port.told("task_rejected")


def test_a_table_states_its_places(port):
    (box,) = boxes("A", 1)
    send(port, [box])
    table = read(port, format_tasks([changed(box, bay=12)]))
    send(port, table.tasks, not table.names_places, replace=True)
    assert places(port) == {"a0": ("B1", 12)}


@pytest.mark.parametrize("known", [0, 1])
def test_a_new_box_goes_with_its_twin(port, known):
    twins = boxes("A", 2, size=20, block="B1")
    send(port, [changed(twins[known], block="B4", bay=7)])
    send(port, twins, replace=True)
    assert places(port) == {"a0": ("B4", 7), "a1": ("B4", 7)}
    assert port.live.tasks.open["a0"].twin == "a1"


def test_a_new_load_is_fetched_from_where_its_box_goes(port):
    off, on = boxes("A", 2, block="B1", container="CSQU3054383")
    send(port, [changed(off, block="B4", bay=7)])
    send(port, [off, changed(on, direction=Direction.LOAD)], replace=True)
    assert places(port) == {"a0": ("B4", 7), "a1": ("B4", 7)}


def test_the_flag_is_true_or_false(port):
    entry = boxes("A", 1)[0].model_dump() | {"keep_place": "no"}
    port.publish(Message("quaytwin/v1/port/tasks", json.dumps(entry).encode(), 1))
    port.run_for(1)
    assert port.told("task_rejected")[0].reason == "keep_place: must be true or false"
