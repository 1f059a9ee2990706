"""Roles, and tokens that come and go while the console runs."""

import asyncio
import json
from typing import get_args

import pytest
from websockets import ConnectionClosed, connect

from quaytwin.web.access import tokens
from quaytwin.web.access.roles import Role, User
from quaytwin.web.access.tokens import Tokens
from quaytwin.web.feed import NEEDS_TOKEN
from tests.system.console.virtual_console import VirtualConsole
from twin.errors import InputError
from twin.messages.controls import Control


@pytest.fixture
def console(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "LOOK_EVERY_S", 0.01)
    with VirtualConsole(tmp_path, 2) as console:
        yield console


def signed(token):
    return {"Authorization": f"Bearer {token}"}


def holder(console, token):
    return console.api.get("/you", headers=signed(token)).json()["operator"]


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110 - another thread makes it true
            await asyncio.sleep(0.01)


async def join(console, name, role):
    token = tokens.add(console.folder, name, [role])
    await until(lambda: holder(console, token) == name)
    return token


def test_some_role_may_give_each_control():
    commands = {kind.model_fields["command"].default for kind in get_args(get_args(Control)[0])}
    assert commands <= set(User("anna").rights)


async def test_the_server_refuses_what_a_role_may_not_do(console):
    requests = [
        ("controls", {"json": {"command": "why", "vehicle": "AGV1"}}),
        ("controls", {"json": {"command": "pause"}}),
        ("controls", {"json": {"command": "close_link", "start": "6", "end": "5"}}),
        ("simulators", {"json": {"machine": "AGV2", "action": "break_down"}}),
        ("tasks", {"content": "task,quay_crane,block,bay\n1,QC1,B1,3\n"}),
    ]

    def answers(token):
        post = console.api.post
        return [post(f"/api/{to}", headers=signed(token), **b).status_code for to, b in requests]

    assert answers(await join(console, "vera", Role.VIEWER)) == [200, 403, 403, 403, 403]
    assert (console.view.paused, console.view.closures(), console.view.open_tasks) == (False, (), 0)
    assert answers(await join(console, "paul", Role.PLANNER)) == [200, 200, 403, 403, 200]
    assert answers(await join(console, "olga", Role.OPERATOR)) == [200, 200, 200, 200, 403]
    assert answers(console.token) == [200] * 5


async def test_a_revoked_token_loses_its_open_feed_even_if_another_line_is_wrong(console):
    token = await join(console, "olga", Role.OPERATOR)
    async with connect(f"ws{console.address.removeprefix('http')}/feed", proxy=None) as socket:
        await socket.send(json.dumps({"token": token}))
        news = json.loads(await socket.recv())
        assert (news["you"]["operator"], news["you"]["roles"]) == ("olga", ["operator"])
        with (console.folder / tokens.FILE_NAME).open("a") as file:
            file.write(f"ben {'b' * 20} opreator\n")
        tokens.revoke(console.folder, "olga")

        async def read_on(news):
            while True:
                await socket.send(json.dumps({"receipt": news["receipt"]}))
                news = json.loads(await socket.recv())

        with pytest.raises(ConnectionClosed) as end:
            await asyncio.wait_for(read_on(news), 60)
    assert end.value.rcvd.code == NEEDS_TOKEN
    assert [holder(console, t) for t in (token, "b" * 20, console.token)] == [
        None,
        None,
        "operator",
    ]


def test_adding_and_revoking_keep_the_rest_of_the_file(tmp_path):
    path, old = tmp_path / tokens.FILE_NAME, f"\ufeff# caf\u00e9\r\nanna {'a' * 20}".encode()
    path.write_bytes(old)
    token = tokens.add(tmp_path, "ben", [Role.VIEWER])
    assert Tokens.kept_in(tmp_path).holder(token) == User("ben", (Role.VIEWER,))
    for name in "ben", "b en":
        with pytest.raises(InputError):
            tokens.add(tmp_path, name, [Role.VIEWER])
    tokens.revoke(tmp_path, "ben")
    assert path.read_bytes().splitlines() == old.splitlines()
    with pytest.raises(InputError, match="ben has no token"):
        tokens.revoke(tmp_path, "ben")
