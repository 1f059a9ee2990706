import asyncio

from tests.processes import PATIENCE_S
from twin.messages.bus import Message


async def soon(awaitable):
    async with asyncio.timeout(PATIENCE_S):
        return await awaitable


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def next_message(bus):
    while not isinstance(item := await soon(bus.receive()), Message):
        pass
    return item
