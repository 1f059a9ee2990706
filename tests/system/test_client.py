"""`quaytwin.connect` against a real broker and controller."""

import asyncio
import subprocess
import sys
import threading
from itertools import islice

import pytest

import quaytwin
from quaytwin.clients import threaded
from tests.ports import free_port
from tests.processes import PATIENCE_S, Site, until


def rows(*ids, **more):
    return [{"task": id, "quay_crane": "QC1", "block": "B1", "bay": 2, **more} for id in ids]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("client"))
    try:
        site.running = site.broker(), site.controller()
        listener = site.listen()
        until(lambda: listener.commander, "a controller")
        yield site
    finally:
        site.close()


@pytest.fixture
def client(site):
    with quaytwin.connect(site.url, timeout_s=PATIENCE_S) as client:
        yield client
    assert not [thread for thread in threading.enumerate() if thread.name == "quaytwin-python"]


def of_type(events, type):
    return (event for event in events if event.type == type)


async def test_a_notebook_submits_steers_and_listens_while_its_loop_runs(client, capsys):
    assert asyncio.get_running_loop()
    assert client.submit(rows("A", x_note="top", weight_kg=float("nan"))) == (1, 0, ())
    assert client.control("cancel", task="A").ok
    assert client.submit(rows("A", "B")) == (2, 1, ("A",))
    cancelled = next(of_type(client.events(), "task_cancelled"))
    assert (cancelled.task, cancelled.bay, cancelled.x_note) == ("A", 2, "top")
    assert next(client.events()).seq == cancelled.seq + 1
    assert capsys.readouterr().out == ""


def test_a_revision_says_what_it_changes(client):
    client.submit(rows("R1", "R2", ship="ALPHA"))
    revised = rows("R1", ship="ALPHA", bay=9)
    for dry_run in (True, False):
        revision = client.revise(revised, replace=True, dry_run=dry_run)
        effects = {(line.task, line.effect) for line in revision.lines}
        assert effects == {("R1", "changed"), ("R2", "cancelled")}
    assert client.control("hold-ship", ship="ALPHA", wait=True).state == "held"
    with pytest.raises(quaytwin.InputError, match="give it to revise"):
        client.submit(rows("R1", amend=True))


def test_what_is_wrong_or_refused_raises(client):
    with pytest.raises(quaytwin.InputError, match="unknown block 'B9'"):
        client.submit(rows("C", block="B9"))
    with pytest.raises(quaytwin.InputError, match="Entry 1 is no task: bay"):
        client.submit(rows("C", bay="top"))
    with pytest.raises(quaytwin.InputError, match="vehicle: Field required"):
        client.control("why")
    with pytest.raises(quaytwin.WorkFailed, match="AGV99"):
        client.control("pause", vehicle="AGV99")
    with pytest.raises(quaytwin.WorkFailed, match=r"No event in 0\.2 s"):
        list(client.events(timeout_s=0.2))


def test_a_reader_that_falls_far_behind_misses_nothing(client, monkeypatch):
    client.control("why", vehicle="AGV1")  # by now it has heard the status
    monkeypatch.setattr(threaded, "MOST_UNREAD", 20)
    ids = [f"S{n}" for n in range(60)]
    client.submit(rows(*ids))
    accepted = (e.task for e in of_type(client.events(), "task_accepted") if e.task in ids)
    assert list(islice(accepted, 60)) == ids


def test_events_are_whole_across_restarts_of_broker_and_controller(site, client):
    events, (broker, controller) = client.events(since=0), site.running
    client.submit(rows("before"))
    seen = [next(events)]
    site.kill_broker(broker)
    controller.sigkill()
    site.running = site.broker(), site.controller()
    client.submit(rows("after"))
    while seen[-1].task != "after":
        seen.append(next(events))
    assert [event.seq for event in seen] == list(range(1, len(seen) + 1))
    assert len(list(of_type(seen, "controller_started"))) == 2


def test_an_absent_broker_or_controller_is_named(site):
    with pytest.raises(quaytwin.WorkFailed, match="broker cannot be reached"):
        quaytwin.connect(f"mqtt://127.0.0.1:{free_port()}", timeout_s=0.2)
    client = quaytwin.connect(site.url, "port", timeout_s=PATIENCE_S)
    with client, pytest.raises(quaytwin.WorkFailed, match="The command was not sent"):
        client.control("pause", timeout_s=0.2)
    with pytest.raises(quaytwin.WorkFailed, match="closed"):
        next(client.events())


def test_a_script_needs_no_compiler(site):
    script = (
        "import sys, quaytwin\n"
        f"with quaytwin.connect({site.url!r}) as client:\n"
        "    client.submit([quaytwin.Task(task='N', quay_crane='QC1', block='B1', bay=1)])\n"
        "assert 'numba' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
