"""The view of ships, and their controls."""

import re
from datetime import datetime

from playwright.sync_api import expect

from quaytwin.terminals import load_terminal
from quaytwin.web.access.roles import Role
from simulators.faults import FatalError
from tests.controller.core.ships.calls import boxes
from tests.system.console.gestures import button, press, sign_in_as
from twin.work.tasks import TaskState


def fact(ship, name):
    return ship.locator(f"dd[data-key='{name}']")


def test_a_late_ship_is_plain_to_see_and_leads_to_what_holds_it_back(page, virtual):
    console = virtual(4, terminal=load_terminal("port"))
    console.submit([*boxes("A", 8, direction="load", due_s=400), *boxes("B", 3, due_s=9000)])
    console.run_for(15)
    expect(page.locator("#ships-tab")).to_have_text("Ships ▲")
    page.locator("#inspector").get_by_role("button", name="A", exact=True).click()
    a, b = (page.get_by_role("region", name=name, exact=True) for name in "AB")
    expect(a.locator("h2")).to_have_text("AWorking ▲ Late")
    expect(fact(a, "Boxes")).to_have_text("0 done, 8 left")
    expect(fact(a, "Finish")).to_contain_text(re.compile(r"four times in five from \d.* to \d"))
    expect(fact(a, "Due")).to_contain_text("min late")
    expect(a.locator("tbody td")).to_contain_text(["QC1", "a0", "0", "8"])
    expect(b.locator("h2")).to_contain_text("On time")
    expect(fact(b, "Held back")).to_have_text("QC1 works A first")

    vehicle = console.run_until_state("a0", TaskState.ON_BOARD).id
    console.inject(FatalError(machine=vehicle))
    console.run_for(90)
    expect(fact(a, "Finish")).to_contain_text(f"No forecast: task a0 is on {vehicle}")
    expect(a.locator("h2")).to_contain_text("Held up")
    expect(fact(a, "Held back")).to_contain_text("It stops QC1")
    fact(a, "Held back").get_by_role("button", name=f"{vehicle} has a fault").click()
    expect(page.locator("#inspector h2")).to_contain_text(vehicle)
    fact(a, "Held back").get_by_role("button", name="a0").click()
    expect(page.locator("#inspector h2")).to_contain_text("Task a0")

    press(page, "Pause all")
    expect(fact(b, "Finish")).to_have_text("No forecast: the terminal is paused")
    expect(b.locator("h2")).not_to_contain_text("On time")


def test_a_ship_is_held_released_given_times_and_cancelled_by_role(page, virtual):
    console = virtual(2)
    console.submit(boxes("A", 30))
    console.run_for(15)
    page.click("#ships-tab")
    ship = page.get_by_role("region", name="A", exact=True)
    press(page, "Hold…")
    press(page, "Hold ship")
    expect(fact(ship, "Held back")).to_have_text("◆ It is held by an operator")
    expect(fact(ship, "Finish")).to_contain_text("No forecast")
    press(page, "Release")
    expect(ship.locator("h2")).to_contain_text("Working")
    console.run_for(15)

    def set_due(at_ms):
        at = datetime.fromtimestamp(console.timescale.unix_s(at_ms))
        page.fill("[name=due_s]", at.strftime("%Y-%m-%dT%H:%M"))
        press(page, "Set times")

    press(page, "Times…")
    set_due(console.now_ms - 120_000)
    expect(page.locator("dialog")).to_contain_text("That due time has passed.")
    set_due(7_200_000)
    expect(fact(ship, "Due")).to_contain_text("to spare")
    assert abs(console.view.ships()[0].due_ms - 7_200_000) <= 1000

    sign_in_as(page, console, "otto", Role.OPERATOR)
    expect(button(page, "Hold…")).to_be_enabled()
    for name in "Times…", "Cancel…":
        expect(button(page, name)).to_be_disabled()
    sign_in_as(page, console, "petra", Role.PLANNER)
    press(page, "Cancel…")
    press(page, "Cancel ship")
    expect(page.locator("#notice")).to_contain_text("Tasks of ship A that are cancelled")
    console.run_until_done()
    expect(ship.locator("h2")).to_contain_text("Finished")
    expect(ship.get_by_role("button")).to_have_count(0)
