"""The default profile against vehicles that we did not write (the npm package vda-5050-lib)."""

import asyncio
import json
import shutil
import subprocess
import time
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import count

import pytest

from adapters.gateway import Gateway
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.vda5050.profile import DEFAULT
from tests.adapters.rig import AGV1, LANE, TERMINAL, drive
from tests.adapters.servers import soon, until
from tests.needs import program, shared
from twin.messages.bus import Message
from twin.messages.commands import CancelOrder, Drive, SetPaused
from twin.messages.reports import ActionPhase, VehicleOffline, VehicleReport
from twin.routes import Lift
from twin.time import Timescale

SPEED = 20
CRAWL_M_S = 0.05
"""A link then takes 20 s of wall time, so even a busy computer stops it in the middle."""


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker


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
    """Just enough of a runtime around a gateway.

    Its clock counts calls. Nothing is lost here, so a slow answer is no reason to say it again.
    """

    def __init__(self, url, profile):
        self.timescale, self.profiles = Timescale(time.time(), SPEED), {"AGV1": profile}
        self.gateway = Gateway(TERMINAL, ["AGV1"], self.timescale, profiles=self.profiles)
        self.bus = Connection(url, self.gateway.subscriptions, deliver=self.hear)
        self.report = None
        self.errors, self.actions = [], []
        self.calls = count()

    @property
    def now_ms(self):
        return next(self.calls)

    def hear(self, item):
        if not isinstance(item, Message):
            self.gateway.reconnected(self.now_ms)
            return
        if item.topic == AGV1.state:
            self.errors += json.loads(item.payload)["errors"]
        for report in self.gateway.receive(item, self.now_ms):
            self.report = report
            if isinstance(report, VehicleReport):
                self.actions.append(report.action)

    def restart(self):
        self.gateway = Gateway(TERMINAL, ["AGV1"], self.timescale, profiles=self.profiles)
        self.report = None
        self.gateway.reconnected(self.now_ms)

    async def reach(self, *commands, **expected):
        def reached():
            for message in self.gateway.take():
                self.bus.publish(message)
            known = isinstance(self.report, VehicleReport)
            return known and all(getattr(self.report, k) == v for k, v in expected.items())

        for command in commands:
            self.gateway.send(command, self.now_ms)
        await until(reached)


@asynccontextmanager
async def foreign_vehicle(broker, fleet_folder, tmp_path, profile=DEFAULT):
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
    master = Master(broker.url, profile)
    try:
        assert await soon(fleet.stdout.readline()) == b"ready\n"
        async with master.bus:
            await master.reach(node=LANE[0], idle=True)
            yield master
            fleet.terminate()
            await until(lambda: master.report == VehicleOffline("AGV1"))
    finally:
        if fleet.returncode is None:
            fleet.kill()
        await fleet.wait()
    assert (master.errors, master.gateway.malformed) == ([], 0)


async def test_a_foreign_vehicle_drives_pauses_cancels_and_goes_on(broker, fleet_folder, tmp_path):
    async with foreign_vehicle(broker, fleet_folder, tmp_path) as master:
        await master.reach(drive(0, 1, horizon=3), index=1, ahead=(), idle=False)
        await master.reach(drive(1, 2, horizon=3), drive(1, 3), index=3, idle=True)
        await master.reach(drive(3, 4, horizon=2), index=4)

        master.restart()
        await master.reach(replace(drive(4, 14), limits_m_s=10 * (CRAWL_M_S,)), driving=True)
        await master.reach(SetPaused("AGV1", True), paused=True)
        while not 2 < master.report.position[0] % 20 < 18:
            await master.reach(SetPaused("AGV1", False), paused=False, driving=True)
            await asyncio.sleep(0.5)  # to drive on; it says nothing in mid-link
            await master.reach(SetPaused("AGV1", True), paused=True)
        await master.reach(CancelOrder("AGV1"), idle=True)
        await master.reach(SetPaused("AGV1", False), paused=False)
        assert 2 < master.report.position[0] % 20 < 18  # the next order starts in mid-link

        here = LANE.index(master.report.node)
        onward = Drive("AGV1", "B", 0, LANE[here : here + 2], LANE[here + 2 : here + 3])
        await master.reach(onward, order="B", node=LANE[here + 1], index=1)
        last = Drive("AGV1", "C", 0, LANE[here + 1 : here + 3], ())
        await master.reach(last, order="C", node=LANE[here + 2], idle=True)


async def test_a_foreign_vehicle_picks_and_drops(broker, fleet_folder, tmp_path):
    profile = replace(DEFAULT, pick_and_drop=True, station_type="floor", load_type="EPAL")
    async with foreign_vehicle(broker, fleet_folder, tmp_path, profile) as master:
        for place, lift in enumerate(Lift):
            action = Drive("AGV1", f"A{place}", 0, LANE[place : place + 1], (), lift=lift)
            ended = {"action": (lift, ActionPhase.FINISHED), "loaded": lift is Lift.PICKUP}
            await master.reach(action, idle=True, **ended)
            assert (lift, ActionPhase.RUNNING) in master.actions
            master.restart()
            await master.reach(action, **ended)
            onward = Drive("AGV1", f"B{place}", 0, LANE[place : place + 2], ())
            await master.reach(onward, node=LANE[place + 1], idle=True, action=None)
