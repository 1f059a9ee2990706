"""Areas and alarms in a replay."""

from controller.journal import Journal
from controller.journal.sqlite import FILE_NAME
from quaytwin.history import journals
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from simulators.faults import FatalError
from tests.virtual_site import Site, task
from twin.messages import controls


async def test_a_replay_has_the_closed_areas_and_an_alarm_outlasts_its_acknowledgement(tmp_path):
    with Journal(tmp_path, "paper") as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = Site(2, FatalError(machine="AGV2"), journal=journal)
        site.submit([task("1")])
        site.run_for(10)
        site.control(controls.CloseArea(name="Far end", links=["41>40"], reason="Oil"), "anna")
        assert site.control(controls.Ack(kind="vehicle_fault", subject="AGV2")).ok
        site.run_for(10)
        site.control(controls.OpenArea(name="Far end"))
        site.finish()
    archive = Archive(journals.read_period(tmp_path / FILE_NAME, None, None, None))
    during, after = PastScene(archive, 15_000), PastScene(archive, 25_000)

    frame, (area,) = await during.frame(Slices()), during.shift().areas
    assert [(link.start, link.end) for link in frame.closed_links] == [("41", "40")]
    assert (area.name, area.reason, area.operator) == ("Far end", "Oil", "anna")
    frame = await after.frame(Slices())
    assert (frame.closed_links, [alarm.subject for alarm in frame.alarms]) == ([], ["AGV2"])
