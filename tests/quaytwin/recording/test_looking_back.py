"""`replay` and `report` on a recording."""

import csv
from datetime import UTC, datetime
from math import dist
from pathlib import Path

import pytest

from adapters.recordings import Recording, RecordingWriter
from quaytwin.history import recordings, runs
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from twin.messages.bus import Message


def period_of(path, since=None, until=None):
    return recordings.read_period(Recording(path), None, since, until)


def rewritten(recorded, path, change):
    """`change` gives the messages to write in place of each."""
    with RecordingWriter(path, "paper") as writer:
        for unix_s, message in Recording(recorded.path):
            for each in change(message):
                writer.add(each, unix_s)
    return path


async def test_a_recording_tells_the_same_story_as_the_simulators(recorded):
    heard, truth = period_of(recorded.path), runs.read_period(recorded.run, None)
    real_moves = {move.task: move for move in truth.moves}
    assert len(heard.moves) == 12
    for move in heard.moves:
        real = real_moves[move.task]
        assert (move.vehicle, move.state, move.block) == (real.vehicle, real.state, real.block)
        for ours, theirs in zip(move.liftings, real.liftings, strict=True):
            assert ours[:2] == theirs[:2] and ours[2:] == pytest.approx(theirs[2:], abs=50)
    archives = Archive(heard), Archive(truth)
    for at_ms in range(5_500, truth.until_ms, 9_000):
        frames = [await PastScene(archive, at_ms).frame(Slices()) for archive in archives]
        for ours, theirs in zip(frames[0].vehicles, frames[1].vehicles, strict=True):
            assert dist((ours.x, ours.y), (theirs.x, theirs.y)) < 1
            assert ours.loaded == theirs.loaded


def test_the_report_lists_moves_alarms_and_commands(recorded, cli):
    status, _, said = cli("report", recorded.path, "--out", "r.html", "--csv", "r.csv")
    assert (status, said) == (0, "Reported on 12 moves.\n")
    assert all(text in Path("r.html").read_text() for text in ("AGV2 has a fault", "anna"))
    rows = list(csv.DictReader(Path("r.csv").read_text("utf-8-sig").splitlines()))
    assert {row["state"] for row in rows} == {"completed"} and rows[0]["finished_utc"]


def test_two_periods_add_up_to_the_whole(recorded, cli):
    middle = datetime.fromtimestamp(recorded.site.timescale.unix_s(300_000), UTC).isoformat()
    said = [
        cli("report", recorded.path, "--csv", "r.csv", o, middle)[2] for o in ("--to", "--from")
    ]
    first, second = (int(text.split()[2]) for text in said)
    assert first and second and first + second == 12


def test_repeats_and_rubbish_change_nothing(recorded, tmp_path):
    def noisy(message):
        return message, message._replace(payload=b"\xff"), message._replace(payload=b"{}"), message

    clean, other = map(period_of, (recorded.path, rewritten(recorded, tmp_path / "n", noisy)))
    assert (other.tracks, other.moves, other.events) == (clean.tracks, clean.moves, clean.events)


def test_moves_are_found_without_our_controllers_events(recorded, tmp_path):
    path = rewritten(recorded, tmp_path / "n", lambda m: [] if "/events/" in m.topic else [m])
    told = period_of(recorded.path).moves
    assert period_of(path).moves == [move._replace(ready_ms=None) for move in told]


def test_an_alarm_from_before_the_start_is_shown(recorded, tmp_path):
    messages = (message for _, message in Recording(recorded.path))
    status = next(m for m in messages if m.topic.endswith("/status") and b"fault" in m.payload)
    with RecordingWriter(tmp_path / "late", "paper") as writer:
        writer.add(status._replace(retain=True), 1e9)
    assert [alarm.subject for alarm, _ in period_of(tmp_path / "late").alarms] == ["AGV2"]


def test_a_cut_and_a_gap_are_told(recorded, cli):
    with RecordingWriter(Path("cut.mcap"), "paper") as writer:
        writer.add_gap(10, 12.5)
        for unix_s, message in Recording(recorded.path):
            writer.add(message, unix_s)
        writer.flush()
        status, _, said = cli("report", "cut.mcap", "--csv", "r.csv")
    assert status == 0
    assert all(text in said for text in ("cut off", "1 gap", "2.5 s", "12 moves"))


@pytest.mark.parametrize(
    ("terminal", "options", "complaint"),
    [
        ("site", [], "give its file with --terminal"),
        ("port", ["--terminal", "paper"], "not of 'paper'"),
        ("paper", [], "holds no history"),
    ],
)
def test_what_cannot_be_shown_is_refused(cli, terminal, options, complaint):
    with RecordingWriter(Path("a.mcap"), terminal) as writer:
        writer.add(Message("other", b"1"), 1e9)
    status, _, said = cli("report", "a.mcap", "--csv", "r.csv", *options)
    assert status == 2 and complaint in said
