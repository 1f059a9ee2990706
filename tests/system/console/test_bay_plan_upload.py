import re

from playwright.sync_api import expect

from benchmarks.tools.ships import baplie, stow
from tests.system.console.gestures import upload
from tests.system.console.test_page import console  # noqa: F401


def test_a_bay_plan_asks_for_the_port_and_shows_its_warnings(console, terminal):  # noqa: F811
    ours, other = stow(2, ports=["NLRTM"])
    boxes = [other._replace(port="DEHAM"), ours._replace(number="CSQU3054384")]
    upload(console, baplie(boxes))
    console.locator("dialog select[name=port]").select_option("NLRTM")
    console.locator("dialog button.primary").click()
    expect(console.locator("dialog li")).to_have_text([re.compile("check digit: CSQU3054384")])
    listed = terminal.api.get("/api/tasks?search=ABCD-12W").json()["tasks"]
    assert [task["task"] for task in listed] == ["CSQU3054384-ABCD-12W"]
