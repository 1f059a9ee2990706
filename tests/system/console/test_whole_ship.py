"""A full-size bay plan, from the upload through a revision to a what-if."""

from playwright.sync_api import expect

from benchmarks.tools.ships import baplie, stow
from quaytwin.terminals import load_terminal
from tests.system.console.gestures import press, upload


def test_a_bay_plan_of_2000_boxes_is_taken_revised_and_forecast_to_its_end(page, virtual):
    console = virtual(24, terminal=load_terminal("port"))
    boxes = stow(2010, ports=["NLRTM"])
    upload(page, baplie(boxes[:2005]))
    press(page, "Upload")  # with the port and the berth that it offers
    expect(page.locator("#notice")).to_have_text("Accepted: 2,005.")
    console.run_for(30)

    page.get_by_label("What an upload does").select_option("replace")
    upload(page, baplie(boxes[10:]))
    press(page, "Upload")
    expect(page.locator("dialog")).to_contain_text("5 added, 0 changed, 10 cancelled")
    assert console.view.open_tasks == 2005
    press(page, "Replace")
    expect(page.locator("#notice")).to_contain_text("5 added")
    assert console.view.open_tasks == 2000

    page.click("#what-if-tab")
    page.get_by_label("Vehicles fewer").fill("16")
    press(page, "Forecast")
    expect(page.locator("#what-if h2")).to_have_text("What if 16 vehicles are withdrawn?")
    expect(page.locator("#what-if [data-key='All tasks']")).to_contain_text("later")
    expect(page.locator("#what-if table")).not_to_contain_text("left")
