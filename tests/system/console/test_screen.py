"""The screen shows what is so on the ground, and says so when it does not know."""

import re
from itertools import combinations

from playwright.sync_api import expect

from quaytwin.terminals import load_terminal
from quaytwin.web.live.recent import EVENTS_KEPT
from simulators.faults import FatalError, Misplaced, SlowVehicle, WrongPosition
from tests.system.console.gestures import (
    button,
    click_on_the_map,
    find,
    forgive_lost_connections,
    open_task,
    press,
)
from tests.virtual_site import task
from twin.messages.controls import Pause, Withdraw
from twin.work.tasks import TaskState

BOX = "CSQU3054383"
NOTE_TEXTS = """() => {
  const fillText = CanvasRenderingContext2D.prototype.fillText;
  window.texts = [];
  CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    const width = this.measureText(text).width;
    texts.push({ canvas: this.canvas.id, align: this.textAlign, text, x, y, width });
    fillText.call(this, text, x, y);
  };
}"""


def fact(page, name):
    return page.locator(f"#inspector dt:text-is('{name}') + dd")


def test_a_broken_vehicle_shows_why_where_it_was_going_and_its_road_as_held(page, virtual):
    console = virtual(1)
    console.submit([task("T1", container=BOX)])
    console.run_until_state("T1", TaskState.ON_BOARD)
    console.run_for(12)
    console.inject(FatalError(machine="AGV1"))
    console.run_for(20)
    find(page, "AGV1")
    words = console.view.vehicle("AGV1").report.fault
    expect(fact(page, "Waiting")).to_contain_text(f"AGV1 has a fault: {words}")
    expect(fact(page, "Was going")).to_contain_text("for the drop of task T1 at YC")
    expect(fact(page, "On board")).to_have_text(f"T1 ({BOX}) for B1 bay 11")
    page.evaluate(NOTE_TEXTS)
    page.click("#reservations-tab")
    page.wait_for_function("() => texts.some(({ text }) => text === 'AGV1, without end')")


def test_the_cordon_of_a_stray_vehicle_is_among_the_reservations(page, virtual):
    console = virtual(1)
    console.inject(WrongPosition(machine="AGV1", offset_m=(12, 5)))
    console.run_until(console.view.cordons)
    page.evaluate(NOTE_TEXTS)
    page.click("#reservations-tab")
    page.wait_for_function("() => texts.some(({ text }) => text === 'Cordon for AGV1')")
    find(page, "AGV1")
    expect(page.locator("#reservations")).to_contain_text("on the path of AGV1")
    rows = page.evaluate("async () => (await import('./static/store.js')).store.reservations")
    assert {end for _, end, _, stray in rows if stray == "AGV1"} == console.view.cordons().keys()


def test_a_vehicle_that_the_controller_paused_names_the_stray_and_its_own_goal(page, virtual):
    console = virtual(2)
    console.submit([task("T1")])
    vehicle = console.run_until_state("T1", TaskState.ON_BOARD)
    console.run_until(lambda: len(vehicle.base) > 2)
    (stray,) = console.fleet.keys() - {vehicle.id}
    console.inject(Misplaced(machine=stray, to_node=vehicle.base[-1]))
    console.run_until(lambda: vehicle.stands_paused)
    find(page, vehicle.id)
    reasons = ["because another vehicle may be on its path", f"{stray} is not where it should be"]
    expect(page.locator("#chain li")).to_contain_text(reasons)
    expect(fact(page, "Was going")).to_contain_text("for the drop of task T1")


def test_an_open_task_shows_its_box_and_its_range_and_stays_open(page, virtual):
    console = virtual(1)
    console.submit([task("T1", container=BOX, ship="ALPHA"), task("T2")])
    console.run_for(5)
    page.click("#tasks-tab")
    page.get_by_label("Search the tasks").fill("csqu 305438-3")
    expect(page.locator("#tasks tbody tr")).to_have_count(1)
    open_task(page, "T1")
    expect(fact(page, "Container")).to_contain_text(BOX)
    expect(fact(page, "Ship")).to_have_text("ALPHA")
    expect(fact(page, "Expected")).to_contain_text(
        re.compile(r"\d\d:\d\d:\d\d\. Four times in five")
    )
    page.get_by_label("Search the tasks").fill("nothing")
    expect(page.locator("#tasks")).to_contain_text("No tasks.")
    page.click("#events-tab")
    console.finish()
    expect(page.locator("#inspector h2")).to_have_text("Task T1Completed")


def test_a_number_finds_choices_and_the_lists_scroll_to_the_one_chosen(page, virtual):
    virtual(30, terminal=load_terminal("port"))
    find(page, "3")
    expect(page.locator("#found button")).to_contain_text(["AGV3", "QC3", "YC3"])
    page.locator("#found").get_by_role("button", name="YC3", exact=True).click()
    expect(page.locator("#inspector h2")).to_contain_text("YC3")
    page.wait_for_function("() => document.querySelector('#schedule .chart').scrollTop > 0")
    page.click("#fleet-tab")
    expect(page.locator("#fleet .is-selected")).to_be_in_viewport()

    find(page, "AGV9")
    page.evaluate(NOTE_TEXTS)
    for _ in range(6):
        page.click("#zoom-in")
        page.wait_for_function("() => texts.some(({ canvas }) => canvas === 'ground')")
        drawn = page.evaluate("texts.splice(0)")
        names = [t for t in drawn if (t["canvas"], t["align"]) == ("ground", "left")]
        for a, b in combinations(sorted(names, key=lambda name: name["x"]), 2):
            assert abs(a["y"] - b["y"]) >= 10 or a["x"] + a["width"] <= b["x"], (a, b)
        if len(names) > 10:
            return
    raise AssertionError("no names were drawn")


def test_a_box_on_a_rack_opens_its_task(page, virtual):
    terminal = load_terminal("perpendicular")
    console = virtual(2, terminal=terminal)
    console.discharge(1)
    console.run_until(
        lambda: console.view.racks() and not any(map(console.view.load, console.fleet))
    )
    ((rack, id),) = console.view.racks().items()
    console.run_until(lambda: all(rack not in console.view.vehicle(v).base for v in console.fleet))
    assert console.view.racks()
    gone = """async (now) => {
      const { motion } = await import("./static/map/map.js");
      const { store } = await import("./static/store.js");
      while (store.frame.time_ms !== now || [...motion.bodies.values()].some((b) => b.ahead.length))
        await new Promise(requestAnimationFrame);
    }"""
    page.evaluate(gone, console.now_ms)
    node = terminal.roads.nodes[rack]
    click_on_the_map(page, [node.x, node.y])
    expect(page.locator("#inspector h2")).to_contain_text(f"Task {id}")
    expect(fact(page, "Rack")).to_have_text(rack)


def test_a_slow_vehicle_shows_its_measured_pace_as_drifted(page, virtual):
    console = virtual(1, SlowVehicle(machine="AGV1"))
    console.discharge(8)
    console.finish()
    find(page, "AGV1")
    expect(fact(page, "Measured")).to_contain_text(re.compile(r"pace \d+% of .*, drifted"))


def test_without_the_controller_events_stay_as_stale_and_controls_are_disabled(page, virtual):
    console = virtual(1)
    console.control(Withdraw(machine="YC1"), "anna")
    console.control(Pause())
    find(page, "AGV1")
    press(page, "Withdraw")
    expect(page.locator("#banner")).to_be_visible()
    banner, notice = (page.locator(part).bounding_box() for part in ("#banner", "#notice"))
    assert notice["y"] >= banner["y"] + banner["height"]
    has_come = """async () => {
      const { store } = await import("./static/store.js");
      while (!JSON.stringify(store.latest_events).includes("anna"))
        await new Promise(requestAnimationFrame);
    }"""
    page.evaluate(has_come)
    console.stop_serving()
    expect(page.locator("#banner")).to_contain_text("No connection")
    page.click("#events-tab")
    expect(page.locator("#events")).to_contain_text(re.compile("Stale: as of .*anna: withdraw YC1"))
    page.click("#tasks-tab")
    expect(page.locator("#tasks")).to_contain_text("The tasks are not known")
    for name in ("Resume all…", "Pause", "Upload…"):
        expect(button(page, name)).to_be_disabled()
        expect(button(page, name)).to_have_css("color", "rgb(91, 105, 117)")
    console.serve()
    expect(button(page, "Resume all…")).to_be_enabled()
    forgive_lost_connections(page)


def test_finished_tasks_and_operators_actions_are_still_listed_after_a_restart(page, virtual):
    console = virtual(1)
    console.control(Withdraw(machine="YC8"), "anna")
    console.submit([task("T1", container=BOX)])
    console.finish()
    console.submit([task(f"later-{n}", release_s=9000) for n in range(EVENTS_KEPT)])
    console.restart()
    page.click("#tasks-tab")
    page.get_by_label("Which tasks").select_option("finished")
    expect(page.locator("#tasks tbody tr")).to_contain_text([f"T1{BOX}Completed"])
    open_task(page, "T1")
    expect(fact(page, "Container")).to_contain_text(BOX)
    page.click("#events-tab")
    page.get_by_label("Which events").select_option("operators")
    expect(page.locator("#events tbody tr")).to_have_text([re.compile("anna: withdraw YC8")])
    forgive_lost_connections(page)
