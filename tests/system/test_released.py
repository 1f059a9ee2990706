"""The promises to each release that only a real server can show."""

import json

import pytest
from websockets.sync.client import connect

from tests.processes import until
from tests.released import JOURNALS, RELEASES
from tests.released.journals import restore, terminal_of
from tests.released.surface import broken_promises, http_surface


def test_http_routes_and_metrics_have_only_grown(site):
    today = http_surface(site)
    for release in RELEASES:
        assert broken_promises((release / "http.txt").read_text().splitlines(), today) == []


@pytest.mark.parametrize("dump", JOURNALS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_replay_shows_the_vehicles_where_the_journal_left_them(site, dump):
    left = json.loads(dump.with_suffix(".json").read_text())
    source, _ = terminal_of(dump.parent, left["terminal"])
    state = restore(dump, site.folder / "state")
    replay = site.start("replay", state, "--terminal", source, "--no-browser")
    until(lambda: replay.out.endswith("\n") or replay.poll() is not None, "the link")
    assert replay.poll() is None, replay.err
    with connect(replay.out.strip().replace("http", "ws") + "feed", proxy=None) as feed:
        feed.send(json.dumps({"wish": {"at_ms": left["start"]["time_ms"] - 1000}}))
        vehicles = json.loads(feed.recv(120))["frame"]["vehicles"]
    assert {vehicle["id"]: vehicle["released"][0] for vehicle in vehicles} == left["start"]["nodes"]
    assert {vehicle["id"] for vehicle in vehicles if vehicle["loaded"]} == {*left["start"]["loads"]}
    replay.stop()
