import tempfile
from pathlib import Path

import pytest

from tests.system.deploy.site import Pilot


@pytest.fixture(scope="module")
def pilot():
    """Not under pytest's own folder, which Mosquitto's user may not enter."""
    with tempfile.TemporaryDirectory(prefix="quaytwin-pilot-") as folder:
        pilot = Pilot(Path(folder))
        yield pilot
        pilot.process.terminate()
        pilot.process.wait()
