"""The gate and the feed in this process."""

import asyncio
import json
from contextlib import asynccontextmanager
from functools import partial

import pytest
from httpx import AsyncClient
from websockets import ConnectionClosed, connect

from quaytwin.history import runs
from quaytwin.web import feed as feed_module
from quaytwin.web.access.gate import Access
from quaytwin.web.access.roles import User
from quaytwin.web.access.tokens import Tokens
from quaytwin.web.address import listen_on, url_of
from quaytwin.web.app import console_app
from quaytwin.web.feed import Feed, Part
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.server import running
from twin.errors import InputError

TOKEN = "t" * 20


@pytest.fixture
def feed(shift):
    scene = PastScene(Archive(runs.read_period(shift.run_file, None)), 60_000)
    return Feed(lambda _: scene, {})


@asynccontextmanager
async def served(feed, believed_address="127.0.0.1"):
    """It listens on loopback, whatever it believes."""
    app = console_app(feed, Access(Tokens({TOKEN: User("anna")}), believed_address))
    with listen_on("127.0.0.1:0") as listener:
        url = url_of(listener)
        async with running(app, listener), AsyncClient(base_url=url, trust_env=False) as http:
            yield http, partial(connect, f"ws{url.removeprefix('http')}/feed", proxy=None)


async def ask(socket, **request):
    await socket.send(json.dumps(request))
    return json.loads(await socket.recv())


@pytest.mark.parametrize(("address", "names"), [("0.0.0.0", ""), ("127.0.0.1", "quay.example")])
async def test_beyond_loopback_or_behind_a_proxy_viewing_needs_a_token(
    feed, monkeypatch, address, names
):
    monkeypatch.setenv("QUAYTWIN_HTTP_HOSTS", names)
    async with served(feed, address) as (http, watch):
        assert (await http.get("/", headers={"Host": names or "192.0.2.1:80"})).is_success
        assert (await http.get("/", headers={"Host": "elsewhere.example"})).status_code == 421
        for path in ("/openapi.json", "/api/state", "/metrics"):
            assert (await http.get(path)).status_code == 401
        signed = {"Authorization": f"Bearer {TOKEN}"}
        assert (await http.get("/openapi.json", headers=signed)).is_success
        async with watch() as socket:
            with pytest.raises(ConnectionClosed):
                await ask(socket, token="wrong")
            assert socket.close_code == feed_module.NEEDS_TOKEN
        async with watch() as socket:
            assert (await ask(socket, token=TOKEN))["you"]["operator"] == "anna"


async def test_a_browser_with_no_receipt_gets_nothing_more_and_is_dropped(feed, monkeypatch):
    monkeypatch.setattr(feed_module, "BROWSER_TIMEOUT_S", 1.0)
    async with served(feed) as (_, watch), watch() as socket:
        assert len((await ask(socket))["frame"]["vehicles"]) == 6
        with pytest.raises(ConnectionClosed):
            await ask(socket, receipt="guessed", wish={"panel": "tasks"})
    assert (socket.close_code, feed.dropped, feed.browsers) == (feed_module.TOO_SLOW, 1, 0)


async def test_only_what_changed_is_sent_again(feed):
    async with served(feed) as (_, watch), watch() as socket:
        receipt = (await ask(socket))["receipt"]
        news = await ask(socket, receipt=receipt, wish={"panel": "tasks"})
    assert news.keys() == {"receipt", "tasks"}


async def test_a_part_is_built_once_for_all_who_want_it(feed):
    builds = []

    async def build(_):
        builds.append(await asyncio.sleep(0))
        return len(builds)

    answers = await asyncio.gather(
        *(feed.content(Part("x", (), 60, int, build)) for _ in range(10))
    )
    assert list(map(json.loads, answers)) == [1] * 10


def test_tokens_outlast_a_restart_and_each_names_its_holder(tmp_path):
    first = Tokens.kept_in(tmp_path).by_name["operator"]
    with (tmp_path / "console-tokens").open("a") as file:
        file.write(f"\n# night shift\nanna {TOKEN}\n")
    holder = Tokens.kept_in(tmp_path).holder
    assert [*map(holder, [first, TOKEN])] == [User("operator"), User("anna")]
    assert [*map(holder, ["", None, "ü\ud800"])] == [None] * 3


def test_a_token_file_that_cannot_be_looked_at_is_not_replaced(tmp_path):
    (tmp_path / "console-tokens").symlink_to("console-tokens")
    with pytest.raises(InputError, match="symbolic links"):
        Tokens.kept_in(tmp_path)
    assert (tmp_path / "console-tokens").is_symlink()


@pytest.mark.parametrize("line", ["anna secret", TOKEN, f"a/b {TOKEN}", f"bob {'b' * 20}"])
def test_a_wrong_line_of_tokens_is_named_but_not_shown(tmp_path, line):
    (tmp_path / "console-tokens").write_text(f"bob {'c' * 20}\n{line}\n")
    with pytest.raises(InputError, match="line 2") as refusal:
        Tokens.kept_in(tmp_path)
    assert line.split()[-1] not in str(refusal.value)
