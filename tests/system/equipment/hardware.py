"""Machines that are not our simulators, each in a process of its own."""

import json
import subprocess
from contextlib import contextmanager

from tests.needs import program


@contextmanager
def process(*command):
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def third_party_fleet(site, folder, *fleet_options, only=None):
    """The npm package's vehicles, standing where `quaytwin layout --json` says."""
    vehicles = json.loads(site.start("layout", *fleet_options, "--json").ends_with(0).out)[
        "vehicles"
    ]
    path = site.folder / "vehicles.json"
    path.write_text(json.dumps([v for v in vehicles if only in (None, v["serialNumber"])]))
    options = "--broker", site.url, "--vehicles", path, "--speed", site.speed
    with process(program("node"), folder / "fleet.js", *options) as fleet:
        assert fleet.stdout.readline() == b"ready\n"
        yield fleet
