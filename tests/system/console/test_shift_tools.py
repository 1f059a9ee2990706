"""Alarms, areas, the wind stop, notes and roles, from the screen."""

from playwright.sync_api import expect

from quaytwin.web.access import tokens
from quaytwin.web.access.roles import Role
from simulators.faults import CraneOutage, FatalError
from tests.system.console.gestures import button, find, press, sign_in_as
from twin.messages import controls


def test_a_cause_is_acknowledged_and_shelved_with_its_consequences(page, virtual):
    console = virtual(4)
    console.discharge(12)
    console.run_until(lambda: (c := console.view.crane("QC1").command) and c.lift)
    console.inject(CraneOutage(machine="QC1"))
    console.run_for(200)
    alarm = page.locator("#alarm-list > li")
    expect(alarm).to_have_count(1)
    expect(alarm).to_contain_text("Call the crane's operator")
    alarm.get_by_role("button", name="held up by this").click()
    expect(alarm.locator("li").first).to_contain_text("QC1 has a fault")

    press(page, "Acknowledge")
    expect(alarm).to_contain_text("Acknowledged by console:operator")
    expect(page.locator("#alarm-news")).to_be_empty()
    press(page, "Shelve…")
    press(page, "Shelve")
    expect(page.locator("#alarm-list")).to_contain_text("None◇Crane fault: QC1")
    console.run_for(15 * 60 + 1)
    expect(page.locator("#alarm-news")).to_have_text("1 new")
    press(page, "History")
    expect(page.locator("#events")).to_contain_text("is acknowledged by console:operator")


def test_an_area_is_drawn_and_opened_and_the_next_shift_sees_all(page, virtual):
    console = virtual(2)
    to_page = """async (point) => {
      const [x, y] = (await import('./static/map/map.js')).camera.toScreen(point);
      const { left, top } = document.getElementById('map').getBoundingClientRect();
      return [left + x, top + y];
    }"""
    start, end = (console.terminal.roads.nodes[node] for node in ("6", "5"))
    middle_x = (start.x + end.x) / 2
    press(page, "Draw area")
    page.mouse.move(*page.evaluate(to_page, [middle_x - 2, start.y - 2]))
    page.mouse.down()
    page.mouse.move(*page.evaluate(to_page, [middle_x + 2, start.y + 2]))
    page.mouse.up()
    page.fill("[name=reason]", "Oil spill")
    press(page, "Close area")
    page.click("#shift-tab")
    shift = page.locator("#shift")
    expect(shift).to_contain_text("✕ ClosedClosure 1: Oil spill")
    assert console.view.closures() == ((("6", "5"), True),)
    find(page, "6>5")
    expect(page.locator("#inspector")).to_contain_text("Closure 1: Oil spill")
    expect(button(page, "Open link")).to_have_count(0)

    press(page, "Wind stop…")
    page.get_by_label("QC1").check()
    press(page, "Stop for wind")
    expect(shift).to_contain_text("Stopped for windQC1")
    press(page, "Add note…")
    page.fill("[name=text]", "Sweeper comes at six")
    press(page, "Add note")
    expect(shift).to_contain_text("Sweeper comes at six")
    press(page, "Open…")
    press(page, "Open area")
    expect(shift).not_to_contain_text("Oil spill")
    assert (console.view.closures(), console.view.wind_stops()) == ((), {"QC1": True})


def test_a_viewer_can_press_nothing_and_is_signed_out_when_revoked(page, virtual):
    console = virtual(2)
    console.inject(FatalError(machine="AGV1"))
    console.control(controls.AddNote(text="Hello"))
    console.run_for(5)
    sign_in_as(page, console, "vera", Role.VIEWER)
    find(page, "AGV1")
    page.click("#shift-tab")
    for name in "Pause all", "Draw area", "Acknowledge", "Withdraw", "Repair", "Add note…":
        expect(button(page, name)).to_be_disabled()
    page.click("#tasks-tab")
    expect(button(page, "Upload…")).to_be_disabled()

    tokens.revoke(console.folder, "vera")
    expect(page.get_by_role("dialog", name="Sign in")).to_be_visible()
