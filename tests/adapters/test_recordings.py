"""Recordings: what goes in comes out, also from a file that was cut off."""

import json
from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from adapters import recordings
from adapters.recordings import Recording, RecordingWriter
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message

START_S = 1_800_000_000.25
MESSAGES = [
    Message("a/state", b'{ "x" : 1.50 }'),
    Message("a/state", b"\xff\x00 no JSON", qos=1),
    Message("a/connection", b"{}", qos=1, retain=True),
    Message("a/connection", b"", qos=1),
    Message("a/state", b"[2]"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bus.mcap"


def write(path):
    """Returns the size of the file after each message."""
    sizes = []
    with RecordingWriter(path, "paper") as writer:
        for i, message in enumerate(MESSAGES):
            writer.add(message, START_S + i)
            writer.flush()
            sizes.append(path.stat().st_size)
        writer.add_gap(START_S + 5, START_S + 7.5)
    return sizes


def test_bytes_flags_and_times_come_back_as_they_were(path):
    write(path)
    recording = Recording(path)
    times_s, messages = zip(*recording, strict=True)
    assert list(messages) == MESSAGES
    assert times_s == pytest.approx([START_S + i for i in range(5)], abs=1e-6)
    assert (recording.terminal, recording.was_cut, recording.gaps_s) == ("paper", False, [2.5])


def test_the_librarys_reader_finds_json_channels_by_topic(path):
    write(path)
    with path.open("rb") as file:
        found = make_reader(file, validate_crcs=True).iter_messages(topics=["a/state"])
        decoded = [
            json.loads(m.data) for _, channel, m in found if channel.message_encoding == "json"
        ]
    assert decoded == [{"x": 1.5}, [2]]


def test_a_file_cut_at_any_byte_opens_up_to_the_cut(path):
    sizes = write(path)
    whole = path.read_bytes()
    for size in range(sizes[0], sizes[-1] + 1):
        path.write_bytes(whole[:size])
        recording = Recording(path)
        assert [message for _, message in recording] == MESSAGES[: sum(s <= size for s in sizes)]
        assert recording.was_cut


def test_damage_is_never_read_as_other_messages_or_as_a_cut(path):
    sizes = write(path)
    whole, refused = path.read_bytes(), 0
    for at in range(sizes[1] + 1, sizes[2]):  # but for the byte that says "this is a chunk"
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert [message for _, message in Recording(path)] == MESSAGES
        except InputError as error:
            refused += "damaged" in str(error)
    assert refused > 50


@pytest.mark.parametrize(
    ("about", "complaint"),
    [({}, "not one from"), ({"format": "quaytwin.recording/2"}, "This version reads")],
)
def test_other_mcap_files_are_refused_by_name(path, about, complaint):
    writer = Writer(str(path))
    writer.start()
    writer.add_metadata("quaytwin", about)
    writer.finish()
    with pytest.raises(InputError, match=complaint):
        Recording(path)


def test_known_topics_are_still_recorded_when_the_channels_run_out(path, monkeypatch):
    monkeypatch.setattr(recordings, "_MOST_CHANNELS", 1)
    with RecordingWriter(path, "paper") as writer:
        for topic in "aba":
            writer.add(Message(topic, b"1"), START_S)
    assert ([m.topic for _, m in Recording(path)], writer.skipped) == (["a", "a"], 1)


def test_a_full_disk_is_one_clear_message():
    with pytest.raises(WorkFailed, match="No space left"):
        RecordingWriter(Path("/dev/full"), "paper")
