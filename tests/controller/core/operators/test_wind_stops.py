"""A wind stop ends what has begun, begins nothing, and lasts until it is undone."""

import pytest

from quaytwin.terminals import load_terminal
from simulators.faults import LongHandover
from tests.virtual_site import Site, task
from twin.messages import controls
from twin.messages.events import EventType


def lifts_of(site, crane):
    return sum(event.crane == crane for event in site.told(EventType.HANDOVER_STARTED))


@pytest.mark.parametrize(
    ("terminal", "is_quay"), [("paper", True), ("port", True), ("perpendicular", False)]
)
def test_the_lift_that_has_begun_is_finished_and_no_other_begins(terminal, is_quay):
    site = Site(4, terminal=load_terminal(terminal))
    block = next(iter(site.terminal.blocks))
    site.submit([task(f"T{n}", block=block, bay=3) for n in range(6)])

    def lifting():
        cranes = (c for c in site.live.cranes.values() if (c.id == "QC1") == is_quay)
        return next((c.id for c in cranes if c.command and c.command.lift), None)

    site.run_until(lifting)
    crane, stop = lifting(), controls.WindStop(cranes=[lifting()])
    reply = site.control(stop, id="w")
    assert (reply.state, reply.pending) == ("stopping", (crane,))
    lifts, learnt = lifts_of(site, crane), site.core.view.estimates(crane)
    site.run_for(400)
    assert site.control(stop, id="w").state == "stopped"
    assert (site.live.cranes[crane].box, site.live.cranes[crane].told_ms) == (None, {})
    assert (lifts_of(site, crane), site.core.view.estimates(crane)) == (lifts, learnt)
    assert site.told(EventType.HANDOVER_FAILED) == []
    assert site.core.view.activity(crane) == "wind_stop"
    assert site.control(controls.Why(vehicle=crane)).message == f"{crane} is stopped for wind."
    assert {(a.kind, a.caused_by) for a in site.core.view.alarms()} == {("long_wait", "wind stop")}

    assert site.control(controls.EndWindStop(cranes=[crane])).ok
    site.finish()
    raised = {event.alarm for event in site.told(EventType.ALARM_RAISED)}
    assert raised == {"long_wait"}
    assert site.told(EventType.MACHINE_DRIFTED) == []


def test_only_its_own_undoing_lifts_it_and_the_forecast_names_it():
    site = Site(2, journal=True)
    site.run_for(2)
    assert site.control(controls.WindStop(cranes=["QC1"])).state == "stopped"
    site.submit([task("T1")])
    for other in (
        controls.Withdraw(machine="QC1"),
        controls.Restore(machine="QC1"),
        controls.Resume(),
    ):
        assert site.control(other).ok
    site.restart()
    site.run_for(200)
    assert lifts_of(site, "QC1") == 0
    assert site.core.view.forecast.tasks["T1"].reason == "QC1 is stopped for wind"
    site.control(controls.EndWindStop(cranes=["QC1"]))
    site.finish()


def test_no_finish_is_promised_where_a_stopped_crane_is_in_its_neighbours_way():
    site = Site(2)
    site.run_for(2)
    site.control(controls.WindStop(cranes=["YC1"]))
    bays = site.terminal.blocks["B1"].bays
    site.submit([task("near", bay=3), task("far", "QC2", bay=bays)])
    site.run_for(15)
    forecast = site.core.view.forecast.tasks
    assert forecast["near"].reason == "YC1 is stopped for wind"
    assert forecast["far"].finish_ms is not None
    site.run_for(400)
    assert (site.state("near"), site.state("far")) == ("queued", "completed")


def test_a_crane_that_stands_still_in_mid_lift_is_not_overdue_in_a_wind_stop():
    site = Site(1)
    site.inject(LongHandover(machine="QC1", duration_s=300))
    site.submit([task("T1")])
    site.run_until_state("T1", "picking_up")
    site.control(controls.WindStop(cranes=["QC1"]))
    site.run_for(200)
    assert (site.state("T1"), site.alarms()) == ("picking_up", {("long_wait", "AGV1")})
    assert site.core.view.alarms()[0].caused_by == "wind stop"
    site.finish()


def test_a_wrong_name_stops_no_crane():
    site = Site(1)
    reply = site.control(controls.WindStop(cranes=["QC1", "AGV1"]))
    assert (reply.message, site.core.view.wind_stops()) == ("There is no crane AGV1.", {})
