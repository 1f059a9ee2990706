"""Each control shows what has come of it, and asks about all that it touches."""

import re

import pytest
from playwright.sync_api import expect

from quaytwin.terminals import load_terminal
from simulators.faults import FatalError, IgnoresAction, WrongBox
from tests.rack_terminals import rack_terminal
from tests.system.console.gestures import button, find, open_task, press
from tests.virtual_site import task
from twin.messages.events import EventType
from twin.work.tasks import TaskState


def get_under_way(console):
    console.discharge(1)
    console.run_until(lambda: console.view.load("AGV1"))
    console.run_for(15)
    assert console.view.vehicle("AGV1").report.driving


def test_a_heavy_vehicle_is_pausing_until_it_has_braked_to_a_stand(page, virtual):
    console = virtual(1, terminal=load_terminal("port"))
    get_under_way(console)
    find(page, "AGV1")
    press(page, "Pause")
    expect(page.locator("#notice")).to_contain_text("Waiting for: AGV1")
    console.run_for(1)
    assert console.view.vehicle("AGV1").report.driving
    expect(page.locator("#inspector h2")).to_contain_text("Pausing")
    press(page, "Pause all")
    expect(page.locator("#mode")).to_have_text("Pausing")
    expect(page.locator("#banner")).to_contain_text("Not yet known to stand: AGV1")
    console.run_until(lambda: not console.view.pausing())
    expect(page.locator("#inspector h2")).to_contain_text("Paused")
    expect(page.locator("#mode")).to_have_text("Paused")
    assert console.alarms() == set()


def test_a_vehicle_that_ignores_its_pause_is_never_shown_as_paused(page, virtual):
    console = virtual(1, IgnoresAction(machine="AGV1"))
    get_under_way(console)
    find(page, "AGV1")
    press(page, "Pause")
    expect(page.locator("#notice")).to_contain_text("AGV1 is told to pause.")
    console.run_for(30)
    expect(page.locator("#alarms")).to_contain_text("AGV1 was told to pause, but")
    expect(page.locator("#inspector h2")).to_contain_text("Pausing")


def test_a_control_is_pending_while_the_controller_hangs_and_then_fails(page, virtual):
    console = virtual(1)
    console.do(console.runtime.answers.clear)
    press(page, "Pause all")
    expect(page.locator("#notice")).to_contain_text("Pending")
    expect(button(page, "Pause all")).to_have_attribute("aria-busy", "true")
    page.evaluate("passTime()")
    expect(page.locator("#notice")).to_contain_text("Failed: the controller gave no answer.")
    expect(button(page, "Pause all")).not_to_have_attribute("aria-busy", "true")
    console.do(console.runtime.answers.set)


def test_a_double_click_is_one_action_and_the_focus_stays_where_it_was(page, virtual):
    console = virtual(1)
    for name, label, undoing in (("AGV1", "Pause", "Resume"), ("40>39", "Close link", "Open link")):
        find(page, name)
        button(page, label).hover()
        page.mouse.down()
        page.mouse.up()
        expect(button(page, undoing)).to_be_enabled()
        expect(button(page, undoing)).to_be_focused()
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)
    press(page, "Pause all")
    expect(page.locator("#notice")).to_contain_text("The terminal is told to pause.")
    asked = [event.subject for event in console.told(EventType.OPERATOR_COMMAND)]
    assert asked == ["pause AGV1", "close_link 40 39", "pause"]


@pytest.mark.parametrize(
    ("direction", "places"),
    [
        ("discharge", ["To B1 bay 11", "Back to the quay"]),
        ("load", ["Onto the ship", "Back to B1 bay 11"]),
    ],
)
def test_a_loaded_vehicle_is_broken_towed_and_restored_and_works_again(
    page, virtual, direction, places
):
    console = virtual(1)
    console.submit([task("T1", direction=direction)])
    console.run_until_state("T1", TaskState.ON_BOARD)
    console.run_for(12)
    find(page, "AGV1")
    press(page, "Break down")
    expect(page.locator("#notice")).to_have_text("AGV1 breaks down.")
    console.run_for(5)
    press(page, "Remove…")
    expect(page.locator("dialog option")).to_contain_text([*places, "Elsewhere"])
    page.select_option("dialog select", "quay")
    press(page, "Remove")
    expect(page.locator("#notice")).to_contain_text("Task T1 is queued.")
    console.run_for(5)
    press(page, "Restore")
    expect(page.locator("#notice")).to_have_text("AGV1 is back in service.")
    console.finish()
    assert console.state("T1") is TaskState.COMPLETED


def twins(*ids, **more):
    return [task(id, size=20, **more) for id in ids]


def test_both_of_twins_are_shown_and_asked_about(page, virtual):
    console = virtual(1, terminal=load_terminal("port"))
    console.submit([*twins("A", "B"), *twins("C", "D", release_s=900)])
    console.run_until_state("A", TaskState.ON_BOARD)
    console.run_for(12)
    open_task(page, "D")
    expect(page.locator("#inspector")).to_contain_text("TwinC")
    press(page, "Cancel…")
    expect(page.locator("dialog")).to_contain_text("It is lifted together with task C.")
    page.get_by_label("Which boxes?").select_option("both")
    press(page, "Cancel task")
    expect(page.locator("#notice")).to_have_text("Task C is cancelled.")
    assert console.state("D") is TaskState.CANCELLED
    open_task(page, "B")
    press(page, "Redirect…")
    expect(page.locator("dialog")).to_contain_text("with task A. Both are redirected.")
    press(page, "Back")

    console.inject(FatalError(machine="AGV1"))
    console.run_for(5)
    find(page, "AGV1")
    expect(page.locator("#inspector")).to_contain_text("A and B, loaded")
    press(page, "Remove…")
    page.get_by_label("the box of task A").select_option("delivered")
    page.get_by_label("the box of task B").select_option("quay")
    press(page, "Remove")
    expect(page.locator("#notice")).to_contain_text("Task A is completed. Task B is queued.")


def test_a_vehicle_is_reset_and_told_its_position_from_its_card(page, virtual):
    console = virtual(1)
    find(page, "AGV1")
    press(page, "Reset…")
    press(page, "Reset")
    expect(page.locator("#notice")).to_contain_text("AGV1 is told to cancel its order")
    console.run_for(2)
    press(page, "Pause")
    press(page, "Set position…")
    page.get_by_label("The node on which").fill(console.fleet["AGV1"])
    page.get_by_label("Heading").fill("90")
    press(page, "Set position")
    expect(page.locator("#notice")).to_have_text(re.compile("AGV1 is told that it stands .* 90°"))


@pytest.mark.parametrize(
    ("seen", "answer"), [("box", "holds task T1"), ("nothing", "is empty, and the box of task T1")]
)
def test_a_rack_in_doubt_is_identified_from_its_alarm(page, virtual, seen, answer):
    console = virtual(1, terminal=rack_terminal(1))
    console.inject(WrongBox(machine="YC1"))
    console.submit([task("T1", bay=2)])
    console.run_until(lambda: ("load_in_doubt", "B1.1") in console.site.alarms())
    page.locator("#alarm-list").get_by_role("button", name="at rack B1.1").click()
    expect(page.locator("#inspector")).to_contain_text("B1.1, in doubt")
    press(page, "Identify rack…")
    page.get_by_label("What is on the rack?").select_option(seen)
    press(page, "Identify")
    expect(page.locator("#notice")).to_contain_text(f"Rack B1.1 {answer}")
    expect(button(page, "Identify rack…")).to_have_count(0)


def test_the_api_takes_a_command_as_ctl_spells_it(virtual):
    console = virtual(1)
    for command, is_closed in ("close-link", True), ("open_link", False):
        control = {"command": command, "start": "6", "end": "5"}
        assert console.api.post("/api/controls", json=control).status_code == 200
        assert bool(console.view.closures()) == is_closed
    assert console.api.post("/api/controls", json={"command": "close-all"}).status_code == 422
