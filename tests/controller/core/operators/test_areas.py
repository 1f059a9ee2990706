"""Areas, and what else one shift leaves to the next."""

from dataclasses import replace

import pytest
from pydantic import ValidationError

from adapters.topics import TerminalTopics
from quaytwin.clients.request import Request
from tests.controller.core.operators.test_decisions import driving, restart_on
from tests.virtual_site import Site, task
from twin.errors import InputError
from twin.messages import controls
from twin.messages.controls import CloseArea, CloseLink, OpenArea, OpenLink
from twin.messages.events import EventType
from twin.site.roads import Roads

FIRST, SHARED, LAST = ("7", "6"), ("6", "5"), ("5", "4")


def closed(site):
    return set(dict(site.core.view.closures()))


def test_a_link_opens_only_when_every_closure_of_it_is_undone():
    site = Site(1)
    site.control(CloseArea(name="A", links=["7>6", "6>5"]))
    site.control(CloseArea(name="B", links=[SHARED, LAST]))
    site.control(CloseLink(start="6", end="5"))
    assert not site.control(OpenLink(start="7", end="6")).ok
    assert "still hold 1 link." in site.control(OpenArea(name="A")).message
    assert closed(site) == {SHARED, LAST}
    assert "stays closed as part of area B" in site.control(OpenLink(start="6", end="5")).message
    site.control(CloseLink(start="5", end="4"))
    site.control(controls.Resume())
    assert closed(site) == {SHARED, LAST}
    site.control(OpenArea(name="B"))
    assert closed(site) == {LAST}


def test_closing_it_again_only_adds_and_a_wrong_link_closes_nothing():
    site = Site(1)
    site.control(CloseArea(name="A", links=[FIRST], reason="Oil"))
    site.control(CloseArea(name="A", links=[LAST]))
    assert not site.control(CloseArea(name="A", links=[SHARED, ("5", "99x")])).ok
    area, _ = site.core.view.areas()["A"]
    assert (area.links, area.reason) == ((FIRST, LAST), "Oil")


def test_it_is_closing_until_the_last_vehicle_has_left_and_then_nobody_enters():
    site = Site(1)
    vehicle = driving(site)
    link = vehicle.base[:2]
    control = CloseArea(name="A", links=[link])
    reply = site.control(control, id="1")
    assert (reply.state, reply.pending) == ("closing", ("AGV1",))
    site.run_until(lambda: site.control(control, id="1").state == "closed")
    site.control(OpenArea(name="A"))
    assert not site.control(control, id="1").ok


def test_it_never_opens_by_the_clock_but_reminds_and_is_named_as_the_cause():
    site = Site(1, journal=True)
    node = site.terminal.quay_cranes["QC1"].node
    links = [link for link in site.terminal.roads.links if link[1] == node]
    site.control(CloseArea(name="Under QC1", links=links, reason="Oil", remind_minutes=2), "anna")
    site.submit([task("1")])
    site.run_for(100)
    assert site.alarms() == set()
    site.run_for(100)
    reminder, wait = sorted(site.core.view.alarms(), key=lambda alarm: alarm.kind)
    assert reminder.message == "Area Under QC1, which anna closed, is still closed: Oil"
    assert (wait.caused_by, "in area Under QC1" in wait.message) == ("area Under QC1", True)

    site.control(controls.Ack(kind="area_reminder", subject="Under QC1"), "ben")
    site.restart()
    site.run_for(30)
    assert replace(reminder, acknowledged_by="ben") in site.core.view.alarms()
    site.control(controls.RemindArea(name="Under QC1", minutes=60))
    assert ("area_reminder", "Under QC1") not in site.alarms()
    assert (closed(site), site.told(EventType.TASK_ASSIGNED)) == (set(links), [])
    site.control(OpenArea(name="Under QC1"))
    site.finish()


def test_it_outlives_a_layout_that_lacks_one_of_its_links():
    site = Site(1, journal=True)
    site.control(CloseArea(name="A", links=[FIRST, SHARED]))
    old = site.terminal.roads
    others = (link for id, link in old.links.items() if id != SHARED)
    restart_on(site, roads=Roads(old.nodes.values(), others))
    assert (closed(site), site.alarms()) == ({FIRST}, {("decision_not_applied", "area A")})
    restart_on(site, roads=old)
    assert (closed(site), site.alarms()) == ({FIRST, SHARED}, set())


def test_stops_hold_while_the_journal_cannot_be_written_and_undoing_them_does_not():
    site = Site(1, journal=True)
    site.run_for(2)
    site.disk_outage(60)
    for stop in CloseArea(name="A", links=[FIRST]), controls.WindStop(cranes=["QC1"]):
        reply = site.control(stop)
        assert (reply.ok, "a restart would forget this" in reply.message) == (True, True)
    assert not site.control(OpenArea(name="A")).ok
    assert not site.control(controls.EndWindStop(cranes=["QC1"])).ok
    assert (closed(site), site.core.view.wind_stops()) == ({FIRST}, {"QC1": True})


@pytest.mark.parametrize(
    "wrong", [{"links": []}, {"links": ["7"]}, {"name": " "}, {"reason": "\x1b[2J"}]
)
def test_a_senseless_area_is_refused(wrong):
    with pytest.raises(ValidationError):
        CloseArea(**{"name": "A", "links": [FIRST]} | wrong)


def test_the_next_shift_finds_the_notes_and_the_stops():
    site = Site(1, journal=True)
    for text in "Old news", "AGV1 pulls\nto the left":
        site.control(controls.AddNote(text=text), "anna")
    site.control(controls.RemoveNote(number=1))
    site.control(CloseArea(name="A", links=[FIRST], reason="Oil"), "ben")
    site.control(controls.WindStop(cranes=["QC2"]))
    site.restart()
    site.run_for(2)
    area, wind, note = site.control(controls.Overview()).lines
    assert (area.startswith("Area A, closed by ben"), wind) == (True, "Stopped for wind: QC2")
    assert note.startswith("Note 2, by anna")
    assert note.endswith(": AGV1 pulls to the left")
    assert not site.control(controls.RemoveNote(number=1)).ok


def test_an_area_too_large_for_one_message_is_refused_before_it_is_sent():
    control = CloseArea(name="A", links=[FIRST] * 2_000)
    with pytest.raises(InputError, match="not sent"):
        Request(TerminalTopics("paper"), "anna", control, timeout_s=1)
