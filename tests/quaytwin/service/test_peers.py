from adapters.claims import ClaimMessage, StopMessage
from quaytwin.service.peers import GRACE_S, SILENT_S, Peers
from tests.virtual_site import Site
from twin.messages.controls import ControlRequest, HandOver, Pause, Resume
from twin.messages.team import Standby, Team

STOP = ControlRequest("ada", "1", Pause(vehicle="AGV1"))


def claim(name, **fields):
    return ClaimMessage(controller=name, beat=1, started_unix_s=0, database="d", **fields)


def test_a_standby_is_expected_once_there_has_been_one():
    peers = Peers("a", expects_standby=False)
    peers.begin_tenure(0)

    def team(now_s, *others):
        for each in (claim("a", term=3, step=50), *others):
            peers.hear(each, now_s)
        return peers.team(now_s)

    assert not team(100).lacks_standby
    assert team(101, claim("b", step=46)) == Team("a", "a", 3, (Standby("b", True, 4),))
    assert team(101 + SILENT_S) == Team("a", "a", 3, ())
    assert team(102 + GRACE_S, claim("b", step=0, not_ready="it is warming up")).lacks_standby


def test_unwritten_stops_are_kept_until_the_newest_term_has_written_them():
    peers, stop = Peers("c", True), StopMessage(operator="ada", id="1", control=STOP.control)
    peers.hear(claim("a", term=2, unwritten_stops=[stop]), 0)
    for other in (claim("standby"), claim("frozen", term=1), claim("cut off", term=0)):
        peers.hear(other, 1)
    assert peers.stops == [STOP]
    peers.hear(claim("b", term=3), 2)
    assert peers.stops == []


def test_the_engine_names_a_stop_for_as_long_as_it_is_unwritten():
    site = Site(2, journal=True)
    site.disk_outage(20)
    site.engine.control(STOP, site.now_ms)
    site.run_for(19)
    assert site.engine.unwritten_stops == [STOP, "AGV1"]
    site.run_for(5)
    assert site.engine.unwritten_stops == []


def test_a_stop_that_is_passed_on_goes_before_the_resume_that_the_journal_ends_with():
    site = Site(2, journal=True)
    site.control(Pause(vehicle="AGV1"))
    site.control(Resume())
    site.disk_outage(5)
    site.engine.control(STOP, site.now_ms)
    site.run_for(4)
    site.lose_command(2)
    site.restart()
    told = site.overhear("uagv/v2/+/AGV1/instantActions")
    for stop in (STOP, "AGV1"):
        site.engine.inherit(stop, site.now_ms)
    site.run_for(30)
    assert "stopPause" not in str(told) and site.live.vehicles["AGV1"].report.paused


def test_a_pause_of_the_last_controller_ends_if_there_is_no_reason_for_it():
    site = Site(2, journal=True)
    site.run_for(5)
    site.disk_outage(5)
    site.core.live.vehicles["AGV1"].order.set_paused(True)
    site.engine.turn(site.now_ms)
    site.run_for(0.005)
    stops = site.engine.unwritten_stops
    site.restart()
    site.run_for(30)
    assert stops == ["AGV1"] and site.live.vehicles["AGV1"].report.paused
    site.engine.inherit("AGV1", site.now_ms)
    site.run_for(30)
    assert not site.live.vehicles["AGV1"].report.paused


def test_command_is_handed_only_to_a_ready_standby_and_only_once():
    site = Site(1, journal=True)
    assert not site.control(HandOver()).ok
    standbys = Standby("one:7:a", False, 0, "it is warming up"), Standby("two:8:b", True, 3)
    site.engine.follow_team(Team("me", "me", 1, standbys), site.now_ms)
    assert "it is warming up" in site.control(HandOver(to="one")).message
    assert site.control(HandOver(to="two"), id="h").pending == ("two:8:b",)
    site.restart()
    site.engine.follow_team(Team("me", "me", 2, standbys), site.now_ms)
    assert site.control(HandOver(to="two"), id="h").state == "handed_over"
