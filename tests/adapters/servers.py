import asyncio

from twin.messages import Message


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
