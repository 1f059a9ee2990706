"""Recordings of the bus, as MCAP files.

A metadata record names the format and the terminal. A channel is one topic with one QoS, retain
flag and encoding. A message is the payload as it came, dated when it came.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple, Self

from mcap import records
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC, IndexType, Writer

from adapters.paths import found_at
from adapters.wire import Malformed, parse_json
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.names import fits_topic, printable

FORMAT = "quaytwin.recording/1"
_ABOUT, _GAP = "quaytwin", "quaytwin.gap"
_MOST_CHANNELS = 65_535
_LARGEST_RECORD_BYTES = 2**29
"""Twice the largest message that MQTT can carry."""


class Recorded(NamedTuple):
    unix_s: float
    message: Message


class RecordingWriter:
    """A context manager. What was added before the last `flush` outlives a kill."""

    def __init__(self, path: Path, terminal_name: str) -> None:
        self.messages = 0
        self.skipped = 0
        """Those for which MCAP had no channel left."""
        self._path = path
        self._channels: dict[tuple[str, int, bool, str], int] = {}
        with self._writing():
            self._file = path.open("wb")
            # An index of messages would stay in memory: an entry for each channel in each chunk.
            self._mcap = Writer(self._file, index_types=IndexType.CHUNK | IndexType.METADATA)
            self._mcap.start()
            self._mcap.add_metadata(_ABOUT, {"format": FORMAT, "terminal": terminal_name})
        self.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._file.closed:
            with self._writing():
                self._mcap.finish()  # type: ignore[no-untyped-call]
                self._file.close()

    def add(self, message: Message, unix_s: float) -> None:
        topic, payload, qos, retain = message
        encoding = _encoding(payload)
        key, time_ns = (topic, qos, retain, encoding), _ns(unix_s)
        with self._writing():
            if key not in self._channels:
                if len(self._channels) == _MOST_CHANNELS:
                    self.skipped += 1
                    return
                flags = {"qos": str(qos), "retain": "true" if retain else "false"}
                self._channels[key] = self._mcap.register_channel(topic, encoding, 0, flags)
            self._mcap.add_message(self._channels[key], time_ns, payload, time_ns)
        self.messages += 1

    def add_gap(self, from_unix_s: float, until_unix_s: float) -> None:
        """Says that the bus could not be heard in this time."""
        span = {"from_ns": str(_ns(from_unix_s)), "until_ns": str(_ns(until_unix_s))}
        with self._writing():
            self._mcap.add_metadata(_GAP, span)

    def flush(self) -> None:
        with self._writing():
            self._mcap.flush()  # type: ignore[no-untyped-call]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failed write nothing more is written, so the file reads as one that was cut."""
        try:
            yield
        except OSError as error:
            with suppress(OSError, AttributeError):
                self._file.close()
            raise WorkFailed(f"Cannot write {self._path}: {error.strerror}.") from None


def _ns(unix_s: float) -> int:
    return round(unix_s * 1e6) * 1000


def _encoding(payload: bytes) -> str:
    try:
        parse_json(payload)
    except Malformed:
        return "application/octet-stream"
    return "json"


def is_mcap(path: Path) -> bool:
    with suppress(OSError):
        if found_at(path) == "file":  # looking into a pipe would use up its start
            with path.open("rb") as file:
                return file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC or path.suffix == ".mcap"
    return False


class Recording:
    """Yields its messages in the order they came, reading as it goes. Raises InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.was_cut = False
        """Its writer did not finish it. Like `gaps_s`, this is known once all has been read."""
        self.gaps_s: list[float] = []
        """How long each time lasted in which the bus could not be heard."""
        head = (r for r in self._records() if isinstance(r, records.Metadata | records.Message))
        first = next(head, None)
        about = first.metadata if isinstance(first, records.Metadata) else {}
        self.terminal, format = about.get("terminal", ""), about.get("format", "")
        if format != FORMAT and format.startswith("quaytwin.recording/"):
            raise InputError(
                f"{path} has the format '{printable(format, 40)}'. This version reads '{FORMAT}'."
            )
        if format != FORMAT or not fits_topic(self.terminal):
            raise InputError(f"{path} is an MCAP file, but not one from `quaytwin record`.")

    def __iter__(self) -> Iterator[Recorded]:
        channels: dict[int, Message] = {}
        self.gaps_s = []
        try:
            for record in self._records():
                if isinstance(record, records.Message):
                    topic, _, qos, retain = channels[record.channel_id]
                    yield Recorded(record.log_time / 1e9, Message(topic, record.data, qos, retain))
                elif isinstance(record, records.Channel):
                    qos, retain = int(record.metadata["qos"]), record.metadata["retain"] == "true"
                    channels[record.id] = Message(record.topic, b"", qos, retain)
                elif isinstance(record, records.Metadata) and record.name == _GAP:
                    span = record.metadata
                    self.gaps_s.append((int(span["until_ns"]) - int(span["from_ns"])) / 1e9)
        except InputError:
            raise
        except (KeyError, ValueError):
            raise InputError(f"{self.path} is damaged: a record lacks a field.") from None

    def _records(self) -> Iterator[records.McapRecord]:
        try:
            if found_at(self.path) == "device":
                raise InputError(f"Cannot read {self.path}: a recording must be a file.")
            with self.path.open("rb") as file:
                if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                    raise InputError(f"{self.path} is not a recording: it is no MCAP file.")
                yield from self._up_to_the_cut(file)
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None

    def _up_to_the_cut(self, file: IO[bytes]) -> Iterator[records.McapRecord]:
        file.seek(0)
        reader = StreamReader(file, validate_crcs=True, record_size_limit=_LARGEST_RECORD_BYTES)
        try:
            for record in reader.records:
                if isinstance(record, records.DataEnd):
                    return
                yield record
        except OSError:
            raise
        except Exception:  # the library passes on whatever its decoders raise
            at = file.tell()
            size = file.seek(-len(MCAP0_MAGIC), os.SEEK_END) + len(MCAP0_MAGIC)
            is_finished = size > len(MCAP0_MAGIC) and file.read() == MCAP0_MAGIC
            if is_finished or at < size:
                raise InputError(f"{self.path} is damaged before byte {at:,}.") from None
            self.was_cut = True
