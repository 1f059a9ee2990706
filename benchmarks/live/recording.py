"""`quaytwin record` on `mega` with 300 vehicles: is anything lost, and does its memory stay flat?

The traffic is worked out in virtual time first, so that every message is known. It is then
published on the embedded broker at its own pace. The recorder is frozen during the first burst,
as on a busy host. The `mcap` package reads the file back.
"""

import asyncio
import signal
import subprocess
import sys
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from mcap.reader import make_reader

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.recordings import Recording, RecordingWriter
from adapters.worklists.generator import generate_tasks
from benchmarks.tools.meters import Meter, OtherPrograms, Usage
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import load_terminal

VEHICLES, TASKS = 300, 1_500
SECONDS, QUICK_SECONDS = 600.0, 10.0
SETTLED_SHARE = 0.2
FLAT_MB = 10.0
LAST_MESSAGES_S = 2.0
STALL_S = 2.0


def run(quick: bool) -> str:
    seconds, others = QUICK_SECONDS if quick else SECONDS, OtherPrograms()
    with TemporaryDirectory() as folder:
        traffic, out = Path(folder, "traffic.mcap"), Path(folder, "recorded.mcap")
        _work_out(traffic, seconds)
        settled, at_end = _record(traffic, out, seconds)
        sent = _checksums((message.topic, message.payload) for _, message in Recording(traffic))
        with out.open("rb") as file:
            found = make_reader(file, validate_crcs=True).iter_messages(log_time_order=False)
            recorded = _checksums((channel.topic, message.data) for _, channel, message in found)
        size_mb = out.stat().st_size / 2**20
    if wrong := [topic for topic in sent | recorded if sent[topic] != recorded[topic]]:
        raise AssertionError(f"{len(wrong)} topics differ from what was sent, such as {wrong[0]}")
    growth_mb = at_end.peak_mb - settled.peak_mb
    table = markdown_table(
        ("Seconds", "Messages", "Topics", "File MB", "CPU", "Peak MB", "Growth MB"),
        [[f"{seconds:g}", f"{sum(map(len, sent.values())):,}", f"{len(sent):,}", f"{size_mb:.1f}",
          f"{at_end.cores:.1%}", f"{at_end.peak_mb:.0f}", f"{growth_mb:.1f}"]],
        words=0,
    )  # fmt: skip
    return f"""## Recording mega with {VEHICLES} vehicles

The recorder's share of one core, its peak memory, and how much that grew after the first \
{SETTLED_SHARE:.0%} of the time. {others}

{table}

- Every message is in the file, unchanged and in its topic's order, for `mcap`'s own reader: met.
- Memory grows by less than {FLAT_MB:g} MB: {"met" if growth_mb < FLAT_MB else "missed"}.
"""


def _work_out(path: Path, seconds: float) -> None:
    terminal = load_terminal("mega")
    virtual = VirtualTerminal(terminal, terminal.fleet(VEHICLES), record=False)
    with RecordingWriter(path, terminal.name) as writer:
        virtual.tap(lambda message, now_ms: writer.add(message, now_ms / 1000))
        virtual.submit(generate_tasks(terminal, TASKS))
        virtual.run_for(seconds)


def _record(traffic: Path, out: Path, seconds: float) -> tuple[Usage, Usage]:
    command = [sys.executable, "-m", "quaytwin", "record", "--terminal", "mega", "--out", str(out)]
    with (
        Broker() as broker,
        subprocess.Popen([*command, "--broker", broker.url], stderr=subprocess.PIPE) as recorder,
    ):
        try:
            assert recorder.stderr and any(b"recording" in line for line in recorder.stderr)
            return asyncio.run(_publish(traffic, broker.url, recorder, seconds))
        finally:
            recorder.send_signal(signal.SIGCONT)
            recorder.terminate()
            recorder.communicate()


async def _publish(
    traffic: Path, broker: str, recorder: subprocess.Popen[bytes], seconds: float
) -> tuple[Usage, Usage]:
    meter = Meter([recorder.pid])
    async with Connection(broker, name="traffic") as bus:
        await bus.wait_connected()
        recorder.send_signal(signal.SIGSTOP)
        asyncio.get_running_loop().call_later(STALL_S, recorder.send_signal, signal.SIGCONT)
        began_s, settled = time.monotonic(), None
        for at_s, message in Recording(traffic):
            await asyncio.sleep(max(began_s + at_s - time.monotonic(), 0))
            if not bus.publish(message):
                raise AssertionError("the publisher lost the broker")
            if settled is None and at_s >= SETTLED_SHARE * seconds:
                settled = meter.read()
        await bus.flush()
        await asyncio.sleep(LAST_MESSAGES_S)
    return settled or meter.read(), meter.read()


def _checksums(messages: Iterable[tuple[str, bytes]]) -> dict[str, list[int]]:
    by_topic = defaultdict(list)
    for topic, payload in messages:
        by_topic[topic].append(zlib.crc32(payload))
    return by_topic
