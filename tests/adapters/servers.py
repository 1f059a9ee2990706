import asyncio
import socket

from twin.messages import Message


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


async def soon(awaitable):
    async with asyncio.timeout(20):
        return await awaitable


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def next_message(bus):
    while not isinstance(item := await soon(bus.receive()), Message):
        pass
    return item
