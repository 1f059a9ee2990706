import pytest
import pytest_asyncio

from adapters.mqtt.broker import Broker
from tests.system.opcua.rig import make_server


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def server():
    server = await make_server()
    async with server:
        yield server


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker
