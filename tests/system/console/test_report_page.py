"""The shift report on paper, and beside the replay."""

import re

import pytest
from playwright.sync_api import expect

from controller.journal import Journal
from quaytwin.cli import exit_status
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from simulators.faults import CraneOutage, FatalError
from tests.ports import free_port
from tests.processes import Site as Processes
from tests.processes import until
from tests.virtual_site import Site, task
from twin.messages import controls

PRINTABLE = {"width": 703, "height": 950}
"""In pixels, within the margins: the width of A4, and the height of the shorter US letter."""
ZONE = "Asia/Kolkata"
WRAPPED_TIMES = """() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const times = /(\\d+ Jan |[-\\d]{10} )?\\d+:\\d\\d:\\d\\d( UTC\\S*)?/g;
  const found = { all: 0, wrapped: [] };
  while (walker.nextNode()) {
    const node = walker.currentNode;
    for (const time of node.data.matchAll(times)) {
      const range = new Range();
      range.setStart(node, time.index);
      range.setEnd(node, time.index + time[0].length);
      found.all += 1;
      if (range.getClientRects().length > 1) found.wrapped.push(time[0]);
    }
  }
  return found;
}"""


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    """It runs past midnight in its zone, so that each time has a date. Its names are long."""
    folder = tmp_path_factory.mktemp("unfinished")
    with Journal(folder / "state", "paper") as journal:
        journal.resume_clock(ORIGIN_UNIX_S + 18.4 * 3600, 1.0)
        site = Site(6, journal=journal)
        ships = {"QC1": "NORTH STAR", "QC2": "HANSEATIC ENDEAVOUR 042W"}
        site.submit(
            task(f"{crane}-{n}-{'x' * 90 * (n == 1)}", crane, f"B{1 + n % 4}", ship=ship, due_s=900)
            for crane, ship in ships.items()
            for n in range(3 if crane == "QC2" else 30)
        )
        site.run_for(120)
        site.inject(CraneOutage(machine="QC1", duration_s=150))
        site.inject(FatalError(machine="AGV2", duration_s=200))
        site.control(controls.AddNote(text="Mind the pothole. " * 20 + "y" * 200), "anna")
        site.run_for(400)
        site.crash(down_s=100)
        site.run_for(300)
    command = ["report", folder / "state", "--out", folder / "shift.html", "--time-zone", ZONE]
    assert exit_status([str(word) for word in command]) == 0
    return folder


def test_in_print_it_is_marked_as_unfinished_and_no_time_wraps(page, unfinished):
    page.set_viewport_size(PRINTABLE)
    page.emulate_media(media="print")
    page.goto((unfinished / "shift.html").as_uri())
    expect(page.locator("h1")).to_contain_text("(unfinished)")
    expect(page.locator(".unfinished")).to_contain_text("tasks were still open at 2 Jan")
    times = page.evaluate(WRAPPED_TIMES)
    assert times["all"] > 60 and times["wrapped"] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTABLE["width"]
    incidents = page.locator("h2:text('Worst incidents') + table").bounding_box()
    assert incidents["y"] + incidents["height"] < PRINTABLE["height"]


def test_the_replay_ends_with_the_figures_and_the_zone_of_the_report(browser, unfinished, tmp_path):
    processes = Processes(tmp_path)
    with browser.new_page(timezone_id=ZONE) as page:
        page.goto((unfinished / "shift.html").as_uri())
        done, _, rate, waiting, empty, bound = page.locator("dd").all_inner_texts()
        _, clock, zone = page.locator("h1 + p time").last.inner_text().split()
        try:
            address = f"127.0.0.1:{free_port()}"
            replay = processes.start(
                "replay", unfinished / "state", "--http", address, "--no-browser"
            )
            page.goto(until(lambda: replay.out.strip(), "the link"))
            expect(page.locator("#mode")).to_have_text("Replay")
            page.press("#slider", "End")
            for name, value in {
                "Done": done,
                "Moves per crane hour": rate,
                "Crane waiting": waiting,
                "Empty travel": empty,
                "Over bound": f"{bound}\N{MULTIPLICATION SIGN}",
            }.items():
                card = page.locator("#figures div", has_text=re.compile(f"^{name}"))
                expect(card).to_have_text(name + value)
            expect(page.locator("#clock")).to_have_text(clock)
            expect(page.locator("#zone")).to_have_text(zone)
        finally:
            processes.close()
