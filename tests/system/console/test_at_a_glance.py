"""The parts of the screen agree with each other, and leave each other in sight."""

from playwright.sync_api import expect

from quaytwin.terminals import load_terminal
from simulators.faults import CraneOutage, FatalError
from tests.controller.core.ships.calls import boxes
from tests.system.console.gestures import button, find, forgive_lost_connections, open_task, press
from twin.messages import controls
from twin.work.tasks import TaskState


def overlap(a, b):
    a, b = a.bounding_box(), b.bounding_box()
    sides = ("x", "width"), ("y", "height")
    return all(a[at] < b[at] + b[size] and b[at] < a[at] + a[size] for at, size in sides)


def test_the_quays_card_agrees_with_the_ships_tab(page, virtual):
    console = virtual(3, terminal=load_terminal("port"))
    console.submit(boxes("A", 4))
    console.run_until_state("a0", TaskState.PICKING_UP)
    crane, ship = (page.locator(f"#inspector tr[data-key={name}]") for name in ("QC1", "A"))
    expect(crane.locator("td").nth(1)).to_have_text("Handover")
    expect(crane.locator("td").nth(4)).to_have_text("4")  # a lift in the air has not ended

    console.inject(FatalError(machine=console.view.task("a0").vehicle))
    console.run_for(150)
    expect(ship).to_contain_text("◆ Held up")
    expect(crane).to_contain_text("◆ Held up")
    press(page, "Pause all")
    expect(ship).to_contain_text("◆ Stopped")


def test_the_quays_card_says_what_its_finishes_assume(page, virtual):
    console = virtual(2)
    console.submit(boxes("A", 4))
    console.inject(CraneOutage(machine="QC1"))
    console.run_for(40)
    expect(page.locator("#inspector .assumed")).to_have_text("Assumed: QC1: back in 5 minutes.")
    expect(page.locator("#inspector tr[data-key=QC1]")).to_contain_text("assumed")


def test_a_broken_yard_crane_leads_to_its_boxes(page, virtual):
    console = virtual(2, terminal=load_terminal("perpendicular"))
    console.submit([*boxes("A", 1, block="B1"), *boxes("B", 1, "QC2", block="B10")])
    console.inject(CraneOutage(machine="YC1"))
    console.run_for(65)
    page.locator("#alarm-list").get_by_role("button", name="YC1 has a fault").click()
    press(page, "The tasks of B1")
    expect(page.locator("#tasks tbody tr")).to_contain_text(["a0"])
    expect(page.locator("#tasks tbody tr")).to_have_count(1)
    expect(page.locator("#tasks .assumed")).to_have_text("Assumed: YC1: back in 5 minutes.")
    expect(page.locator("#figures [data-key='All ships finish']")).to_contain_text("assumed")
    open_task(page, "a0")
    expect(page.locator("#inspector")).to_contain_text("Assumed: YC1: back in 5 minutes.")

    press(page, "Pause all")
    expect(page.locator("#notice")).to_contain_text("told to pause")
    expect(page.locator("#banner")).to_be_visible()
    assert not overlap(page.locator("#notice"), page.locator("#find"))


def test_a_vehicle_is_bound_for_a_rack_and_not_for_a_crane(page, virtual):
    console = virtual(1, terminal=load_terminal("perpendicular"))
    console.submit(boxes("A", 1))
    console.run_until_state("a0", TaskState.ON_BOARD)
    console.run_for(5)
    console.inject(FatalError(machine="AGV1"))
    console.run_for(2)
    find(page, "AGV1")
    expect(page.locator("#inspector")).to_contain_text("for the drop of task a0 at a rack")


def test_the_next_shift_sees_each_stop_whatever_the_machine_does(page, virtual):
    console = virtual(3)
    console.submit(boxes("A", 3))
    busy = console.run_until_state("a0", TaskState.ON_BOARD).id
    broken = next(name for name in console.fleet if name != busy)
    console.inject(FatalError(machine=broken))
    console.control(controls.Withdraw(machine=busy))
    console.control(controls.Pause(vehicle=broken))
    console.control(controls.HoldShip(ship="A"))
    console.run_for(1)
    page.click("#shift-tab")
    rows = [f"Told to pause{broken}", f"Withdrawn{busy}", "Held shipsA"]
    expect(page.locator("#shift tbody tr")).to_have_text(rows)


def test_a_fault_moves_no_button_and_three_alarms_are_in_sight(page, virtual):
    console = virtual(3, terminal=load_terminal("port"))
    find(page, "AGV1")
    before = button(page, "Pause").bounding_box()
    for name in console.fleet:
        console.inject(FatalError(machine=name))
    console.run_for(2)
    expect(button(page, "Remove…")).to_be_visible()
    assert button(page, "Pause").bounding_box() == before
    expect(button(page, "Acknowledge").nth(2)).to_be_in_viewport(ratio=1)


def test_the_count_of_done_tasks_says_that_it_began_again(page, virtual):
    console = virtual(2)
    console.submit(boxes("A", 1))
    console.run_until_state("a0", TaskState.COMPLETED)
    done = page.locator("#figures [data-key=Done] dd")
    expect(done).to_have_text("1")
    console.restart()
    expect(done).to_have_text("0 since restart")
    forgive_lost_connections(page)


def test_a_what_if_answers_for_the_ships_first(page, virtual):
    console = virtual(4, terminal=load_terminal("port"))
    console.submit([task for n in range(1, 9) for task in boxes(f"S{n // 5}", 1, f"QC{n}", n)])
    console.run_for(5)
    page.click("#what-if-tab")
    page.get_by_label("Vehicles fewer").fill("2")
    press(page, "Forecast")
    expect(page.locator("#what-if [data-key='All tasks']")).to_be_in_viewport()
