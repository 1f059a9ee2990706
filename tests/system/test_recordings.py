"""`record` and `playback` as real processes on a real broker."""

import json
import time
import urllib.request

import pytest

from adapters.recordings import Recording, RecordingWriter
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from quaytwin.recording.playback import reports
from tests.processes import ROOT, free_port, healthz, until
from twin.messages.bus import Message
from twin.site.paper import paper_terminal

STATE = "uagv/v2/quaytwin/AGV1/state"


def start_recording(site):
    recorder = site.client("record", "--out", site.folder / "bus.mcap")
    until(lambda: "recording" in recorder.err, "the recorder")
    return recorder, site.folder / "bus.mcap"


def messages_in(path):
    return [message for _, message in Recording(path)]


def counting_states(path, count, apart_s):
    with RecordingWriter(path, "paper") as writer:
        for n in range(count):
            writer.add(Message(STATE, str(n).encode()), 1e9 + n * apart_s)
    return path


def test_a_discharge_is_recorded_reported_and_followed_by_a_shadow(site):
    site.broker()
    recorder, path = start_recording(site)
    listener = site.listen("#")
    simulators, controller = site.simulators(), site.controller()
    (site.folder / "tasks.csv").write_text(format_tasks(generate_tasks(paper_terminal(), 4)))
    site.client("submit", site.folder / "tasks.csv", "--wait").ends_with(0)
    for process in (controller, simulators, recorder):
        process.stop()
    states = [json.loads(m.payload) for m in messages_in(path) if m.topic == STATE]
    until(lambda: listener.on(STATE) == states, "the listener to have heard the same")
    report = site.start("report", path, "--csv", site.folder / "moves.csv").ends_with(0)
    assert "Reported on 4 moves" in report.err

    port, listener = free_port(), site.listen("#")
    shadow = site.controller("--shadow", "--http", f"127.0.0.1:{port}", state="shadow")
    until(lambda: "watching" in shadow.err and healthz(port), "the shadow")
    site.client("playback", path, "--speed", 4).ends_with(0)
    played = [(m.topic, json.loads(m.payload)) for _, m in reports(Recording(path))]
    until(lambda: all(each in listener.messages for each in played[-20:]), "the last reports")
    assert listener.on(STATE) == states
    assert not listener.on("/order") + listener.on("/command") + listener.on("/events/")

    def shown_at():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/api/state") as response:
            return json.load(response)["vehicles"][0]["released"][:1]

    until(lambda: shown_at() == [states[-1]["lastNodeId"]], "the shadow to have followed")
    assert "duplicate_serial" not in shadow.err and "speed_mismatch" not in shadow.err


def test_a_recorder_outlives_its_broker_and_its_file_outlives_a_kill(site):
    broker = site.broker()
    client = site.listen("nothing").client
    stored = Message(f"{ROOT}/status", b"\xff not JSON", qos=1, retain=True)
    client.publish(*stored).wait_for_publish()
    recorder, path = start_recording(site)
    until(lambda: messages_in(path) == [stored], "the first flush")
    site.kill_broker(broker)
    site.broker()
    until(lambda: recorder.err.count("recording") == 2, "the recorder to be back")
    site.listen("nothing").client.publish(STATE, b"{}")
    until(lambda: len(messages_in(path)) == 2, "the second flush")
    recorder.sigkill()
    recording = Recording(path)
    assert [message for _, message in recording] == [stored, Message(STATE, b"{}")]
    assert recording.was_cut and len(recording.gaps_s) == 1


def test_a_playback_is_never_ahead_of_its_pace(site):
    site.broker()
    listener = site.listen(STATE)
    path, began_s = counting_states(site.folder / "a.mcap", 9, apart_s=250), time.monotonic()
    site.client("playback", path, "--speed", 1000).ends_with(0)
    assert time.monotonic() - began_s > 1.5 + 2000 / 1000
    until(lambda: listener.on(STATE) == list(range(9)), "all reports")


@pytest.mark.parametrize("controller_is_first", [True, False])
def test_a_playback_and_a_controller_never_share_a_broker(site, controller_is_first):
    site.broker()
    listener = site.listen(STATE, f"{ROOT}/status")
    path = counting_states(site.folder / "a.mcap", 10_000, apart_s=0.05)
    if controller_is_first:
        site.controller()
        until(lambda: listener.commander, "the controller")
    playback = site.client("playback", path)
    if not controller_is_first:
        until(lambda: listener.on(STATE), "the playback")
        site.controller()
    assert "controller is in command" in playback.ends_with(1).err
    until(lambda: listener.commander, "the controller")
    topics = [topic for topic, _ in listener.messages]
    assert STATE not in topics[topics.index(f"{ROOT}/status") :]
