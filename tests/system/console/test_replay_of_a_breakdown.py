"""A breakdown in a replay, and the ways to get to it."""

import json
import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from adapters.worklists.generator import generate_tasks
from simulators.faults import FatalError
from tests.quaytwin.web.watched import Watched
from twin.messages.controls import Ack, AddNote, CloseLink
from twin.messages.events import EventType
from twin.site.paper import paper_terminal

SOURCES = {"run": "run.json", "journal": "", "recording": "bus.mcap"}


@pytest.fixture(scope="module")
def breakdown(tmp_path_factory):
    """A loaded vehicle breaks as it leaves QC1, and others are held up until it is repaired."""
    site = Watched(tmp_path_factory.mktemp("breakdown"), paper_terminal(), 8)
    tasks = generate_tasks(site.terminal, 20, seed=2)
    site.submit(
        task.model_copy(update={"container": f"BOX{task.task}", "ship": "Nordic Star"})
        for task in tasks
    )
    view = site.core.view
    site.run_for(60)

    def leaving():
        loaded = (view.vehicle(id) for id in view.vehicle_ids if view.load(id))
        return next((v for v in loaded if v.base[0] == "1" and len(v.base) > 1), None)

    site.run_until(leaving)
    vehicle, broke_ms = leaving(), site.now_ms
    site.inject(FatalError(machine=vehicle.id, duration_s=260))
    site.run_for(200)
    site.do(Ack(kind="vehicle_fault", subject=vehicle.id))
    site.do(AddNote(text="The workshop is on its way."))
    site.do(CloseLink(start="40", end="39"))
    site.run_for(10)
    waits = [wait for id in view.vehicle_ids if (wait := view.wait(id))]
    held_up = next(wait for wait in waits if wait.blocker == vehicle.id)
    at_s, consequences = site.now_ms / 1000, len(view.alarms()) - 1
    site.run_for(120)
    raised = site.told(EventType.ALARM_RAISED)[0]
    site.end()
    return SimpleNamespace(
        folder=site.folder, vehicle=vehicle, broke_ms=broke_ms, held_up=held_up, at_s=at_s,
        consequences=consequences, raised=raised,
    )  # fmt: skip


@pytest.mark.parametrize("source", SOURCES)
def test_it_shows_the_fault_its_alarms_who_waited_and_the_box(page, replay, breakdown, source):
    broken, held_up = breakdown.vehicle, breakdown.held_up
    link = replay(breakdown.folder / SOURCES[source]).link
    page.goto(f"{link}#t={breakdown.at_s}&select={broken.id}")
    expect(page.locator("#inspector h2")).to_have_text(re.compile(f"{broken.id}.*Fault"))
    expect(page.locator("#inspector")).to_contain_text(f"On board{broken.load} (BOX{broken.load})")
    if source == "run":
        expect(page.locator("#inspector")).to_contain_text("SimulatedFatal error")
    alarm = page.locator("#alarm-list > li").first
    expect(alarm).to_contain_text(f"{broken.id} has a fault")
    expect(alarm).to_contain_text("Acknowledged by anna")
    expect(alarm).to_contain_text(f"{breakdown.consequences} held up by this")
    page.click("#fleet-tab")
    row = page.locator(f"#fleet tr[data-key={held_up.waiter}]")
    expect(row).to_contain_text("Held up")
    row.get_by_role("button").click()
    expect(page.locator("#chain li")).to_have_text([held_up.message, re.compile("has a fault")])
    page.click("#ships-tab")
    expect(page.locator("#ships [data-key='Held back']")).to_contain_text(
        f"{broken.id} has a fault"
    )
    page.click("#shift-tab")
    expect(page.locator("#shift")).to_contain_text("The workshop is on its way.")
    expect(page.locator("#shift").get_by_role("button")).to_have_text(["40>39"])
    expect(page.locator("#lacking")).to_be_hidden()


def test_it_jumps_to_an_event_a_mark_an_incident_and_a_link(page, replay, breakdown):
    broken, link = breakdown.vehicle.id, replay(breakdown.folder / "run.json").link
    page.goto(link)
    expect(page.locator("#alarm-list")).to_have_text("None")
    page.click("#alarm-history")
    page.locator("#events").get_by_role("button", name=breakdown.raised.message, exact=True).click()
    expect(page.locator("#inspector h2")).to_have_text(re.compile(f"{broken}.*Fault"))
    expect(page.locator("#events tr.is-selected")).to_contain_text("Alarm")
    at_fault = page.url
    assert float(re.search(r"t=([\d.]+)", at_fault)[1]) == pytest.approx(
        breakdown.broke_ms / 1000, abs=0.1
    )

    page.locator("#events").get_by_role("button", name=f"Cleared: {broken} has").click()
    expect(page.locator("#inspector h2")).not_to_contain_text("Fault")
    page.click("#marks .is-stop")
    expect(page.locator("#inspector h2")).to_have_text(re.compile("Link 40>39.*Clos"))
    page.select_option("#incidents", index=2)
    expect(page.locator("#inspector h2")).to_have_text(re.compile(f"{broken}.*Fault"))

    page.goto(f"{link}#t=1e99&select=nobody")
    expect(page.locator("#clock")).to_have_text(page.inner_text("#replay-until"))
    page.goto(f"{link}#t=soon")
    page.goto(at_fault)
    page.reload()
    expect(page.locator("#inspector h2")).to_have_text(re.compile(f"{broken}.*Fault"))


def test_a_run_file_without_events_says_what_it_cannot_show(page, replay, breakdown, tmp_path):
    run = json.loads((breakdown.folder / "run.json").read_text())
    del run["events"], run["faults"]
    (tmp_path / "old.json").write_text(json.dumps(run))
    waiter = breakdown.held_up.waiter
    page.goto(f"{replay(tmp_path / 'old.json').link}#t={breakdown.at_s}&select={waiter}")
    expect(page.locator("#lacking")).to_contain_text("no alarms, faults or operators' actions")
    expect(page.locator("#incidents")).to_be_hidden()
    expect(page.locator("#alarm-list")).to_have_text("Not in this file")
    expect(page.locator("#inspector h2")).to_contain_text("Held up")
    expect(page.locator("#chain li").last).to_contain_text(f"{breakdown.vehicle.id} is late")
