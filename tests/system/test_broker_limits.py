"""A broker with a small window and a small limit on a message, as Mosquitto can be."""

import getpass
import json
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest

from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from tests.needs import program
from tests.processes import ROOT, until
from twin.site.paper import paper_terminal


@pytest.fixture
def bus(site):
    (site.folder / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {site.port} 127.0.0.1\nallow_anonymous true\n"
        "max_inflight_messages 5\nmax_packet_size 20000\n"
    )

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", site.port)) == 0

    command = [program("mosquitto", "/usr/sbin/mosquitto"), "-c", site.folder / "conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            until(is_listening, "Mosquitto")
            site.controller()
            bus = site.listen(f"{ROOT}/events/+", f"{ROOT}/status", f"{ROOT}/ctl/+/reply")
            until(lambda: bus.commander, "the controller to take command")
            yield bus
        finally:
            server.terminate()


def test_with_a_full_disk_unacknowledged_tasks_and_controls_hold_up_no_stop(site, bus):
    def control(id, command):
        bus.client.publish(f"{ROOT}/ctl/ada", json.dumps({"id": id, "command": command}), qos=1)

    tasks = generate_tasks(paper_terminal(), 20)
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite", timeout=60)) as journal:
        journal.execute("BEGIN IMMEDIATE")  # no write of the controller's can succeed
        for task in tasks:
            bus.client.publish(f"{ROOT}/tasks", task.model_dump_json(), qos=1)
            control(task.task, "resume")
        control("stop", "pause")
        reply, *_ = until(lambda: [r for r in bus.on("/reply") if r["id"] == "stop"], "the reply")
        assert reply["ok"] and "a restart would forget this" in reply["message"]
        assert bus.events("task_") == []
    until(lambda: len(bus.events("task_")) == len(tasks), "an answer to every task")


def test_a_list_that_is_too_large_for_the_broker_is_refused_with_its_size(site, bus):
    path = site.folder / "tasks.csv"
    path.write_text(format_tasks(generate_tasks(paper_terminal(), 400)))
    assert " bytes" in site.client("submit", path).ends_with(1).err
    assert bus.events("task_") == []
