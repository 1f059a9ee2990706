import asyncio
import subprocess
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.uacrypto import der_from_x509, load_certificate
from structlog.testing import capture_logs

from adapters.cranes.messages import CraneOrder, CraneState, CraneStateRequest
from adapters.cranes.opcua import bridge, plc
from adapters.cranes.opcua.tag_map import Login, Security
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from tests.needs import program
from tests.system.opcua.rig import CRANES, Plc, make_server, running, until
from twin.errors import InputError
from twin.messages.bus import Message

pytestmark = pytest.mark.asyncio(loop_scope="module")
TOPICS = TerminalTopics("paper")


def order(id, action="pickup", **fields):
    fields = {"task": "T1", "vehicle": "AGV1", "node": "2", "position_m": 12.5} | fields
    return CraneOrder(
        id=id, action=action, planned_start=datetime(2026, 1, 1, tzinfo=UTC), **fields
    )


def mapped(server, id="QC1", **changes):
    return replace(CRANES[id], url=f"opc.tcp://127.0.0.1:{server.port}", **changes)


@asynccontextmanager
async def bridged(server, broker, id="QC1", **changes):
    states, program = [], await Plc(server, id).clear()

    def deliver(item):
        if isinstance(item, Message):
            states.append(CraneState.parse(item.payload))

    def say(command):
        bus.publish(Message(TOPICS.crane_command(id), command.encode()))

    async def insist(command, condition):
        """As the controller does."""
        async with asyncio.timeout(60):
            while not condition():
                say(command)
                await asyncio.sleep(0.05)

    serving = bridge.serve([mapped(server, id, **changes)], "paper", broker.url)
    bus = Connection(broker.url, [(TOPICS.crane_state(id), 0)], deliver=deliver)
    with capture_logs() as logs:
        async with bus, running(program.run(), serving):
            yield SimpleNamespace(
                plc=program,
                states=states,
                say=say,
                insist=insist,
                logs=logs,
                logged=lambda words: any(words in line["event"] for line in logs),
            )


async def test_twin_and_queue_reach_the_plc_and_the_next_command_clears_them(server, broker):
    queue = [{"task": "T1", "action": "pickup"}, {"task": "T3", "action": "drop"}]
    first, second = order(7, twin="T2", queue=queue), order(8, "move", vehicle=None, node=None)
    async with bridged(server, broker) as rig:
        await rig.insist(first, lambda: rig.states and rig.states[-1].phase == "lifting")
        await rig.plc.set(box="T1", done_id=7)
        await until(lambda: (rig.states[-1].phase, rig.states[-1].box) == ("done", "T1"))
        await rig.insist(second, lambda: rig.states[-1].command == 8)
        assert rig.states[-1].phase == "moving"
        await rig.plc.set(failed_id=8, fault=17)
        await until(lambda: rig.states[-1].phase == "failed")
    assert rig.states[-1].fault == "PLC fault 17"
    assert (rig.plc.taken, rig.plc.offers) == ([first, second], [7, 8])


async def test_a_truck_reaches_a_plc_that_counts_millimetres(server, broker):
    lift = order(1, "drop", truck=True, vehicle=None, node=None)
    async with bridged(server, broker, "YC1") as rig:
        await rig.plc.set(position=12_500)
        await rig.insist(lift, lambda: rig.states and rig.states[-1].command == 1)
    assert (rig.plc.taken, rig.plc["target"], rig.states[-1].position_m) == ([lift], 12_500, 12.5)


@pytest.mark.parametrize(
    ("command", "why"),
    [
        (order(1, truck=True, vehicle=None, node=None), "truck has no tag"),
        (order(2**32), "check_id is of type UInt32, which cannot hold 4294967296"),
    ],
)
async def test_a_command_that_does_not_fit_is_a_fault_and_not_half_done(
    server, broker, command, why
):
    async with bridged(server, broker) as rig:
        await rig.insist(command, lambda: rig.states and rig.states[-1].fault)
    assert (why in rig.states[-1].fault, rig.plc.offers) == (True, [])


@pytest.mark.parametrize("trouble", ["stopped", "uncertain"])
async def test_a_stale_plc_is_neither_reported_nor_commanded(server, broker, monkeypatch, trouble):
    monkeypatch.setattr(bridge, "FRESH_S", 0.5)
    async with bridged(server, broker) as rig:
        await until(lambda: rig.states)
        rig.logs.clear()
        if trouble == "stopped":
            rig.plc.stopped = True
        else:
            await rig.plc.set(ua.StatusCodes.UncertainLastUsableValue, position=5.0)
        words = "heartbeat stands still" if trouble == "stopped" else "position has the quality"
        await until(lambda: rig.logged(words))
        since = datetime.now(UTC)
        for _ in range(10):
            rig.say(order(1))
            await asyncio.sleep(0.05)
        assert (rig.plc["offered_id"], rig.plc.offers) == (0, [])
        resumed = datetime.now(UTC)
        await rig.plc.set(position=6.0)
        rig.plc.stopped = False
        await rig.insist(CraneStateRequest(), lambda: rig.states[-1].position_m == 6)
    stale = [state for state in rig.states if state.position_m != 6]
    assert all(s.position_m == 0 and not since < s.timestamp < resumed for s in stale)


async def test_a_variable_that_is_not_there_is_named(server, broker):
    tags = CRANES["QC1"].tags | {"box": "ns=2;s=Misspelt"}
    async with bridged(server, broker, tags=tags) as rig:
        await until(lambda: rig.logged("cannot read box at ns=2;s=Misspelt (BadNodeIdUnknown)"))
    assert rig.states == []


async def test_a_secure_server_takes_only_the_right_login_and_certificate(
    broker, tmp_path, monkeypatch
):
    for name in ("bridge", "plc", "stranger"):
        command = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
        command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=URI:urn:example:{name}"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        await asyncio.to_thread(subprocess.run, command, cwd=tmp_path, capture_output=True)
    (tmp_path / "right").write_text("sesame\n")
    (tmp_path / "wrong").write_text("barley\n")
    trusted = der_from_x509(await load_certificate(tmp_path / "bridge.pem"))

    def get_user(_, username=None, password=None, certificate=None):
        known = (username, password, certificate) == ("quaytwin", "sesame", trusted)
        return User(role=UserRole.User) if known else None

    def secrets(password="right", ours="bridge", key=None, theirs="plc"):
        files = {"certificate": f"{ours}.pem", "key": f"{key or ours}.key"}
        return {
            "login": Login(username="quaytwin", password_file=password),
            "security": Security(**files, server_certificate=f"{theirs}.pem"),
            "folder": tmp_path,
        }

    server = await make_server()
    server.iserver.set_user_manager(SimpleNamespace(get_user=get_user))
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    await server.load_certificate(tmp_path / "plc.pem")
    await server.load_private_key(tmp_path / "plc.key", format="pem")
    async with server:
        async with bridged(server, broker, **secrets()) as rig:
            await rig.insist(order(1), lambda: rig.plc.taken)
        for changes, why in [
            (secrets(password="wrong"), "refuses us"),
            (secrets(ours="stranger"), "refuses us"),
            ({}, "security"),
        ]:
            with pytest.raises(plc.Away, match=why):
                async with plc.Plc(mapped(server, **changes)).session():
                    pass
        monkeypatch.setattr(plc, "ANSWER_S", 0.5)
        with pytest.raises(plc.Away, match="is server_certificate its own"):
            async with plc.Plc(mapped(server, **secrets(theirs="stranger"))).session():
                pass
    with pytest.raises(InputError, match=r"is not the key of bridge\.pem"):
        plc.Plc(mapped(server, **secrets(key="stranger")))
