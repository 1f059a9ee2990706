"""The default profile against vehicles that we did not write (the npm package vda-5050-lib)."""

import asyncio
import json
import shutil
import subprocess
import time

import pytest

from adapters.gateway import Gateway
from adapters.mqtt import Connection
from tests.adapters.rig import AGV1, LANE, TERMINAL, drive
from tests.adapters.servers import soon, until
from tests.needs import program, shared
from twin.commands import CancelOrder, Drive, SetPaused
from twin.messages import Message
from twin.reports import VehicleOffline, VehicleReport
from twin.time import Timescale

SPEED = 20


@pytest.fixture
def fleet_folder(pytestconfig, tmp_path):
    """Installed once, and kept in pytest's cache."""
    source, npm = shared("vda5050/fleet"), program("npm")
    cache = getattr(pytestconfig, "cache", None)
    folder = cache.mkdir("vda5050-fleet") if cache else tmp_path
    for name in ("fleet.js", "package.json"):
        shutil.copyfile(source / name, folder / name)
    if not (folder / "node_modules" / ".package-lock.json").exists():
        install = [npm, "install", "--ignore-scripts", "--no-audit", "--no-fund"]
        subprocess.run(install, cwd=folder, check=True, capture_output=True)
    return folder


class Master:
    """Just enough of a runtime around a gateway."""

    def __init__(self, url):
        self.timescale = Timescale(time.time(), SPEED)
        self.gateway = Gateway(TERMINAL, ["AGV1"], self.timescale)
        self.bus = Connection(url, self.gateway.subscriptions, deliver=self.hear)
        self.report = None
        self.errors = []

    @property
    def now_ms(self):
        return self.timescale.time_ms(time.time())

    def hear(self, item):
        if not isinstance(item, Message):
            self.gateway.reconnected(self.now_ms)
            return
        if item.topic == AGV1.state:
            self.errors += json.loads(item.payload)["errors"]
        for report in self.gateway.receive(item, self.now_ms):
            self.report = report

    def restart(self):
        self.gateway = Gateway(TERMINAL, ["AGV1"], self.timescale)
        self.report = None
        self.gateway.reconnected(self.now_ms)

    async def reach(self, *commands, **expected):
        def reached():
            self.gateway.tick(self.now_ms)
            for message in self.gateway.take():
                self.bus.publish(message)
            known = isinstance(self.report, VehicleReport)
            return known and all(getattr(self.report, k) == v for k, v in expected.items())

        for command in commands:
            self.gateway.send(command, self.now_ms)
        await until(reached)


async def test_a_foreign_vehicle_drives_pauses_cancels_and_goes_on(broker, fleet_folder, tmp_path):
    start = TERMINAL.roads.nodes[LANE[0]]
    vehicle = {"manufacturer": "quaytwin", "serialNumber": "AGV1", "mapId": "paper"}
    vehicles = tmp_path / "vehicles.json"
    vehicles.write_text(
        json.dumps([vehicle | {"x": start.x, "y": start.y, "lastNodeId": start.id}])
    )
    options = ["--broker", broker.url, "--vehicles", vehicles, "--speed", str(SPEED)]
    fleet = await asyncio.create_subprocess_exec(
        program("node"), fleet_folder / "fleet.js", *options, stdout=subprocess.PIPE
    )
    master = Master(broker.url)
    try:
        assert await soon(fleet.stdout.readline()) == b"ready\n"
        async with master.bus:
            await master.reach(node=LANE[0], idle=True)
            await master.reach(drive(0, 1, horizon=3), index=1, ahead=(), idle=False)
            await master.reach(drive(1, 2, horizon=3), drive(1, 3), index=3, idle=True)
            await master.reach(drive(3, 4, horizon=2), index=4)

            master.restart()
            await master.reach(drive(4, 14), driving=True)
            await master.reach(SetPaused("AGV1", True), paused=True)
            while not 2 < master.report.position[0] % 20 < 18:
                await master.reach(SetPaused("AGV1", False), paused=False, driving=True)
                await master.reach(SetPaused("AGV1", True), paused=True)
            await master.reach(CancelOrder("AGV1"), idle=True)
            await master.reach(SetPaused("AGV1", False), paused=False)
            assert 2 < master.report.position[0] % 20 < 18  # the next order starts in mid-link

            here = LANE.index(master.report.node)
            onward = Drive("AGV1", "B", 0, LANE[here : here + 2], LANE[here + 2 : here + 3])
            await master.reach(onward, order="B", node=LANE[here + 1], index=1)
            last = Drive("AGV1", "C", 0, LANE[here + 1 : here + 3], ())
            await master.reach(last, order="C", node=LANE[here + 2], idle=True)

            fleet.terminate()
            await until(lambda: master.report == VehicleOffline("AGV1"))
    finally:
        if fleet.returncode is None:
            fleet.kill()
        await fleet.wait()
    assert (master.errors, master.gateway.malformed) == ([], 0)
