from types import SimpleNamespace

import pytest

from adapters.recordings import RecordingWriter
from adapters.runs.run_files import write_run
from adapters.vda5050.profile import Profile
from quaytwin.recording.recorder import Recorder
from simulators.faults import FatalError
from tests.virtual_site import Site
from twin.messages.controls import Pause, Resume


@pytest.fixture(scope="package")
def recorded(tmp_path_factory):
    """Twelve moves. AGV2 is broken from 100 s to 160 s, and AGV3 is of another make."""
    folder = tmp_path_factory.mktemp("recorded")
    profiles = {f"AGV{n}": Profile() for n in (1, 2, 4)} | {"AGV3": Profile("3.0.0", "acme")}
    site = Site(4, profiles=profiles)
    with RecordingWriter(folder / "bus.mcap", "paper") as writer:
        recorder = Recorder(writer, "paper", None)

        def hear(message, now_ms):
            recorder.hear(message, site.timescale.unix_s(now_ms))

        site.bus.subscribe("recorder", [topic for topic, _ in recorder.subscriptions], hear)
        site.discharge(12)
        site.run_for(100)
        site.inject(FatalError(machine="AGV2", duration_s=60))
        site.control(Pause(vehicle="AGV1"), "anna")
        site.run_for(10)
        site.control(Resume(vehicle="AGV1"), "anna")
        site.run_until_done()
        site.run_for(120)
    write_run(folder / "run.json", site.equipment.run())
    return SimpleNamespace(
        path=folder / "bus.mcap", run=folder / "run.json", site=site, profiles=profiles
    )
