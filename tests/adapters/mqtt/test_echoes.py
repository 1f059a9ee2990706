"""The embedded broker's races, played in a fixed order by a broker that follows a script."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from paho.mqtt.client import MQTTMessage

from adapters.mqtt import echoes, link
from adapters.mqtt.connection import Connection
from tests.adapters.servers import next_message, soon, until

CONNECT, PUBACK, SUBSCRIBE = 1, 4, 8
LIVE, RETAINED, REPEATED = 0b0010, 0b0011, 0b1010


def said(payload, packet_id, flags=LIVE):
    body = b"\x00\x01t\x00" + bytes([packet_id]) + payload
    return bytes([0x30 | flags, len(body)]) + body


@asynccontextmanager
async def scripted(*answers, **options):
    """Each subscription gets the next answer. Yields the client and what it acknowledged."""
    answers, acknowledged = list(answers), []

    async def serve(reader, writer):
        while kind := await reader.read(1):
            body = await reader.readexactly(ord(await reader.readexactly(1)))
            if kind[0] >> 4 == CONNECT:
                writer.write(b"\x20\x02\x00\x00")
            elif kind[0] >> 4 == SUBSCRIBE:
                writer.write(b"\x90\x03" + body[:2] + b"\x01" + b"".join(answers.pop(0)))
            elif kind[0] >> 4 == PUBACK:
                acknowledged.append(body[1])
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Connection(url, [("t", 1)], **options) as bus:
            await soon(bus.wait_connected())
            yield bus, acknowledged


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr(link, "_SUBSCRIBE_AGAIN_S", 0)


@pytest.mark.parametrize(
    ("first", "second", "heard"),
    [
        ([], [said(b"new", 1, RETAINED)], [b"new"]),
        ([said(b"old", 1, RETAINED)], [said(b"new", 2, RETAINED)], [b"old", b"new"]),
        ([said(b"new", 1, RETAINED)], [said(b"new", 2, RETAINED)], [b"new"]),
        ([said(b"new", 1), said(b"old", 2, RETAINED)], [said(b"new", 3, RETAINED)], [b"new"]),
        ([said(b"old", 1), said(b"new", 2), said(b"old", 1, REPEATED)], [], [b"old", b"new"]),
        ([said(b"old", 1), said(b"new", 1, REPEATED)], [], [b"old", b"new"]),
        ([said(b"new", 1), said(b"new", 1)], [], [b"new", b"new"]),
    ],
    ids=["lost", "stale", "had", "overtaken", "repeated", "only the repeat came", "said twice"],
)
async def test_the_last_word_on_a_topic_is_the_newest_and_comes_once(first, second, heard):
    async with scripted(first, [*second, said(b"end", 9)]) as (bus, _):
        assert [(await next_message(bus)).payload for _ in [*heard, "end"]] == [*heard, b"end"]


async def test_a_dropped_copy_is_acknowledged_in_its_turn():
    first, second = [said(b"a", 1, RETAINED)], [said(b"a", 2, RETAINED), said(b"b", 3)]
    async with scripted(first, second, manual_ack=True) as (bus, acknowledged):
        assert [(await next_message(bus)).payload for _ in range(2)] == [b"a", b"b"]
        assert (bus.handed_over, len(bus._unacknowledged)) == (2, 3)
        bus.acknowledge(1)
        await until(lambda: acknowledged == [1, 2])
        assert len(bus._unacknowledged) == 1


def test_only_so_many_topics_are_remembered(monkeypatch):
    monkeypatch.setattr(echoes, "MOST_TOPICS", 2)
    filter, message = echoes.Echoes(wants_repeats=False), MQTTMessage()
    message.retain = True
    assert [filter.is_echo(topic, message) for topic in "abcabc"] == [0, 0, 0, 1, 1, 0]
