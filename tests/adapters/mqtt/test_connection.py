import asyncio
import gc

import pytest
from structlog.testing import capture_logs

from adapters import limits
from adapters.mqtt import connection
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.mqtt.settings import BrokerAddress
from tests.adapters.servers import next_message, soon, until
from tests.ports import free_port
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.reports import BusChanged


@pytest.mark.parametrize("qos", [0, 1])
async def test_messages_arrive_in_order(broker, qos):
    messages = [Message(f"order{qos}/a", b"%d" % number, qos) for number in range(500)]
    async with Connection(broker.url, [(f"order{qos}/+", qos)]) as bus:
        assert await soon(bus.receive()) == BusChanged(True)
        assert all(map(bus.publish, messages))
        assert [await soon(bus.receive()) for _ in messages] == messages


async def test_messages_leave_nothing_for_the_cycle_collector(broker):
    async with Connection(broker.url, [("tidy", 0)]) as bus:
        await soon(bus.wait_connected())
        gc.collect()
        gc.disable()
        try:
            for _ in range(300):
                bus.publish(Message("tidy", b"x"))
                await next_message(bus)
            assert gc.collect() < 300
        finally:
            gc.enable()


async def test_a_message_above_our_largest_still_reaches_us_to_be_refused(broker):
    message = Message("large", b"x" * (limits.TASKS_MESSAGE_BYTES + 1))
    async with Connection(broker.url, [("large", 0)]) as bus:
        await soon(bus.wait_connected())
        bus.publish(message)
        assert len((await next_message(bus)).payload) == len(message.payload)


async def test_what_was_published_before_leaving_is_not_lost(broker, monkeypatch):
    monkeypatch.setattr(connection, "_GOODBYE_S", 20)
    payloads = [b"%d" % number for number in range(300)]
    async with Connection(broker.url, [("kept", 0)]) as watcher:
        async with Connection(broker.url) as bus:
            await soon(asyncio.gather(watcher.wait_connected(), bus.wait_connected()))
            for payload in payloads:
                bus.publish(Message("kept", payload, 1, retain=True))
        assert [(await next_message(watcher)).payload for _ in payloads] == payloads
    async with Connection(broker.url, [("kept", 1)]) as bus:
        assert await next_message(bus) == Message("kept", b"299", 1, retain=True)


async def test_an_absent_broker_is_mentioned_once_and_found_when_it_comes(monkeypatch):
    monkeypatch.setattr(connection, "_LONGEST_BACKOFF_S", 0.02)
    port = free_port()
    with capture_logs() as lines:
        async with Connection(f"mqtt://127.0.0.1:{port}") as bus:
            links = set()
            await until(lambda: links.add(bus._link) or len(links) > 4)
            with Broker(port):
                assert await soon(bus.receive()) == BusChanged(True)
    assert [line["event"] for line in lines] == [
        f"The broker at mqtt://127.0.0.1:{port} cannot be reached (connection refused); "
        "we keep trying.",
        f"Connected to the broker at mqtt://127.0.0.1:{port}.",
    ]


async def test_after_a_broker_forgot_everything_we_listen_again_and_nothing_stale_is_sent():
    port = free_port()
    async with Connection(f"mqtt://127.0.0.1:{port}", [("a", 1)]) as bus:
        with Broker(port):
            assert await soon(bus.receive()) == BusChanged(True)
        bus.publish(Message("a", b"into the dead socket", 1))
        assert await soon(bus.receive()) == BusChanged(False)
        assert not bus.publish(Message("a", b"while away", 1))
        with Broker(port):
            assert await soon(bus.receive()) == BusChanged(True)
            bus.publish(Message("a", b"fresh", 1))
            assert (await next_message(bus)).payload == b"fresh"


async def test_the_will_is_published_only_without_a_goodbye(broker):
    async with Connection(broker.url, [("will", 1)]) as watcher:
        await soon(watcher.wait_connected())
        async with Connection(broker.url, will=Message("will", b"polite", 1)) as bus:
            await soon(bus.wait_connected())
        async with Connection(broker.url, will=Message("will", b"sudden", 1)) as bus:
            await soon(bus.wait_connected())
            bus.abort()
        assert (await next_message(watcher)).payload == b"sudden"


@pytest.fixture
def impatient_broker(monkeypatch):
    monkeypatch.setattr("adapters.mqtt.broker._REPEAT_AFTER", "1s")
    with Broker() as broker:
        yield broker


async def test_only_messages_up_to_the_mark_are_acknowledged(impatient_broker):
    async with Connection(impatient_broker.url, [("acks", 1)], manual_ack=True) as bus:
        await soon(bus.wait_connected())
        for payload in (b"written", b"not yet"):
            bus.publish(Message("acks", payload, 1))
        await next_message(bus)
        mark = bus.handed_over
        await next_message(bus)
        bus.acknowledge(mark)
        assert (await next_message(bus)).payload == b"not yet"  # the broker repeats it


async def test_a_slow_reader_holds_the_broker_back_and_loses_nothing(broker, monkeypatch):
    monkeypatch.setattr(connection, "_INBOX_MESSAGES", 100)
    async with Connection(broker.url, [("slow", 0)]) as bus, Connection(broker.url) as sender:
        await soon(asyncio.gather(bus.wait_connected(), sender.wait_connected()))
        for number in range(220):
            sender.publish(Message("slow", b"%d" % number))
        sender.publish(Message("elsewhere", b"", 1))
        await soon(sender.flush())
        await until(lambda: bus._throttled)
        early = bus.drain()[1:]
        late = [await next_message(bus) for _ in range(220 - len(early))]
    assert late and [int(message.payload) for message in early + late] == list(range(220))


async def test_a_listener_that_raises_is_not_passed_over_in_silence(broker):
    async with Connection(broker.url, deliver=lambda item: 1 / 0) as bus:
        with pytest.raises(ZeroDivisionError):
            await soon(bus.failure())


async def test_a_server_that_never_answers_is_given_up_on():
    callers = []
    async with await asyncio.start_server(lambda _, w: callers.append(w), "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Connection(url, keepalive_s=1) as bus:
            await until(lambda: len(callers) == 2)
            assert not bus.connected
        for caller in callers:
            caller.close()


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://localhost", BrokerAddress("localhost", 1883)),
        ("MQTTS://localhost/", BrokerAddress("localhost", 8883, tls=True)),
        ("mqtt://[::1]:19", BrokerAddress("::1", 19)),
    ],
)
def test_a_url_names_host_port_and_tls(url, address):
    assert BrokerAddress.parse(url) == BrokerAddress.parse(str(address)) == address


@pytest.mark.parametrize(
    "url", ["localhost:1883", "http://a", "mqtt://", "mqtt://a:x", "mqtt://a:99999", "mqtt://a..b"]
)
def test_a_wrong_url_gets_the_right_form(url):
    with pytest.raises(InputError, match="is mqtt://host:port or mqtts://host:port"):
        BrokerAddress.parse(url)


@pytest.mark.parametrize("url", ["mqtt://ann:hunter2@a", "mqtt://a?password=hunter2"])
def test_a_password_in_a_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError) as refusal:
        BrokerAddress.parse(url)
    assert "hunter2" not in str(refusal.value)
