import os

import pytest

from adapters.mqtt.broker import Broker
from tests.adapters.rig import Rig


@pytest.fixture(autouse=True)
def no_login_from_the_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("QUAYTWIN_MQTT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def rig():
    return Rig()


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker
