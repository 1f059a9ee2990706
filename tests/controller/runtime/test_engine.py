"""The engine with a disk, a bus and a planner that go wrong, in virtual time."""

from collections import defaultdict
from datetime import datetime

import pytest
from structlog.testing import capture_logs

from adapters.worklists.generator import generate_tasks
from controller.core.state import Need
from controller.runtime import inbox, writer
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, CrashPoint
from tests.controller.runtime.site import HeardSite
from tests.virtual_site import task
from twin.messages.controls import CloseLink, EventsSince, Hurry, Pause, Resume
from twin.messages.events import EventType


@pytest.fixture
def site():
    return HeardSite()


@pytest.fixture
def busy(site):
    site.discharge(6)
    site.run_until(lambda: site.told(EventType.TASK_PICKED_UP))
    return site


def test_nothing_is_sent_or_acknowledged_before_it_is_written(site):
    site.slow_disk(0.4)
    site.send_tasks([task("T1")])
    site.run_until(lambda: site.core.open_tasks)
    site.run_for(0.3)
    assert (site.on("task_accepted"), len(site.link.unacknowledged)) == ([], 1)
    site.run_for(0.2)
    assert (len(site.on("task_accepted")), site.link.unacknowledged) == (1, {})
    assert len(site.journal.load().tasks) == 1


def test_with_a_failed_disk_no_machine_gets_anything_new_and_later_all_goes_on(busy):
    busy.run_for(1)
    busy.disk_outage(120)
    busy.heard.clear()
    busy.run_for(119)
    assert busy.published_alarms() == {"journal_failed"}
    assert busy.on("/events/") == busy.on("/order") == []
    busy.finish()
    assert busy.published_alarms() == set()
    busy.assert_gapless()


def test_a_write_that_failed_but_landed_is_in_the_journal_once(busy):
    for _ in range(10):
        busy.disk_outage(4, writes_land=True)
        busy.run_for(9)
    busy.finish()
    arrivals = busy.journal.database.read("SELECT * FROM arrivals")
    assert len(set(arrivals)) == len(arrivals) > 0
    busy.assert_gapless()


@pytest.mark.parametrize("point", CrashPoint)
@pytest.mark.parametrize("writes_land", [False, True])
def test_a_kill_on_a_slow_and_failing_disk_loses_nothing(busy, point, writes_land):
    busy.slow_disk(0.3)
    for _ in range(2):
        busy.disk_outage(6, writes_land=writes_land)
        busy.run_for(5)
        busy.crash(point, down_s=2)
        busy.run_until(lambda: not busy.running)
        busy.run_for(20)
    busy.finish()
    assert busy.alarms() == set()
    busy.assert_gapless()


def test_a_disk_that_is_always_slow_costs_only_time(busy):
    busy.slow_disk(1)
    busy.finish()
    busy.assert_gapless()


def test_a_disk_that_is_too_slow_raises_one_alarm_which_clears_by_itself(busy):
    busy.slow_disk(4, seconds=100)
    busy.run_until(busy.published_alarms)
    began_ms = busy.now_ms
    busy.run_until(lambda: not busy.published_alarms())
    assert busy.now_ms - began_ms > 60_000
    busy.run_for(10)
    assert len(busy.told(EventType.ALARM_RAISED)) == 1
    busy.finish()
    busy.assert_gapless()


def test_a_list_whose_acknowledgement_is_lost_comes_again_and_is_done_once(site):
    site.lose_acknowledgements(2.5)
    site.send_tasks([task("T1")])
    site.run_for(5)
    assert (len(site.on("task_accepted")), len(site.on("task_known"))) == (1, 3)
    assert site.link.unacknowledged == {}
    site.finish()


def test_out_of_command_nothing_is_sent_and_what_came_meanwhile_is_done_later(busy):
    busy.lose_command(20)
    busy.run_for(0.01)
    busy.heard.clear()
    busy.send_tasks([task("late")])
    busy.send_control(Pause(vehicle="AGV3"))
    busy.run_for(19)
    assert {m.topic.rpartition("/")[2] for m in busy.heard} <= {
        "state",
        "visualization",
        "tasks",
        "ada",
    }
    assert len(busy.link.unacknowledged) == 1
    busy.run_for(5)
    assert busy.paused() == {"AGV3"}
    assert [event["task"] for event in busy.on("task_accepted")][-1] == "late"
    busy.control(Resume())
    busy.finish()
    busy.assert_gapless()


def flood_of_tasks(site):
    site.disk_outage(60)
    for number in range(50):
        site.send_tasks([task(f"F{number}")])
    site.run_for(2)


def flood_of_controls(site):
    site.slow_disk(60)
    for number in range(2100):
        site.send_control(Resume(), f"resume-{number}")
    site.run_for(0.01)


def hanging_write(site):
    site.slow_disk(60)
    site.send_control(Resume(), "before")
    site.run_for(0.01)


def hanging_reads(site):
    site.slow_disk(60)
    site.send_tasks([task("F")])
    for number in range(150):
        site.send_control(EventsSince(), f"page-{number}")
    site.run_for(0.01)


def long_list(site):
    site.slow_disk(0.5)
    site.send_tasks(generate_tasks(site.terminal, 3000)[10:])
    site.run_for(2)


def backlog_of_events(site):
    site.link.backlog = 1000
    site.send_tasks(generate_tasks(site.terminal, 1000)[10:])
    site.run_for(1)


@pytest.mark.parametrize(
    "trouble",
    [flood_of_tasks, flood_of_controls, hanging_write, hanging_reads, long_list, backlog_of_events],
)
def test_a_stop_waits_behind_nothing(busy, trouble):
    trouble(busy)
    busy.heard.clear()
    busy.send_control(Pause(), "stop")
    busy.run_for(0.011)  # there and back
    told = [action["actionType"] for m in busy.on("/instantActions") for action in m["actions"]]
    assert told.count("startPause") == 3
    busy.run_for(writer.DEADLINE_WALL_S)
    assert busy.replies("stop")[0]["ok"]
    assert busy.paused() == set(busy.fleet)


def test_a_write_that_hangs_raises_the_alarm_and_a_stop_is_answered_with_a_warning(busy):
    busy.slow_disk(60, seconds=30)
    reply = busy.control(Pause())
    assert reply.ok and "a restart would forget this" in reply.message
    busy.run_for(1)
    assert busy.published_alarms() == {"journal_failed"}
    busy.run_for(60)
    assert busy.published_alarms() == set()
    assert len(busy.told(EventType.OPERATOR_COMMAND)) == 1


def test_what_waits_for_a_failed_disk_is_bounded_and_a_new_stop_still_gets_through(
    busy, monkeypatch
):
    monkeypatch.setattr(writer, "MOST_GATHERED", 60)
    busy.disk_outage(400)
    busy.run_until(lambda: busy.engine.journal_fault)
    for _ in range(200):
        assert not busy.control(Resume()).ok
        assert not busy.control(Pause(vehicle="nobody")).ok
        assert busy.control(Pause(vehicle="AGV1")).ok
    busy.run_for(300)
    assert busy.control(Pause(vehicle="AGV2")).ok
    busy.run_for(5)
    assert busy.paused() == {"AGV1", "AGV2"}
    assert busy.engine._writer.gathering.size < 100
    busy.run_for(100)
    busy.crash(down_s=1)
    busy.run_for(20)
    assert busy.paused() == {"AGV1", "AGV2"}
    busy.control(Resume())
    busy.finish()
    busy.assert_gapless()


def test_a_full_inbox_keeps_every_stop_and_the_newest_word_of_each_machine(busy, monkeypatch):
    monkeypatch.setattr(inbox, "MOST_CONTROLS", 10)
    monkeypatch.setattr(inbox, "MOST_REPORTS", 30)
    start, end = next(iter(busy.terminal.roads.links))
    busy.lose_command(200)
    busy.send_control(CloseLink(start=start, end=end), "close")
    for number in range(50):
        busy.send_control(Resume(), f"resume-{number}")
    busy.send_control(Pause(), "stop")
    busy.run_for(199)
    assert len(busy.engine._inbox._reports) <= 30
    busy.run_for(5)
    assert busy.replies("close")[0]["ok"] and busy.replies("stop")[0]["ok"]
    assert (busy.paused(), busy.alarms()) == (set(busy.fleet), set())


def test_a_control_about_a_task_does_not_overtake_the_list_that_brings_it(site):
    site.slow_disk(0.2)
    site.send_tasks([task("T1"), task("T2")])
    site.send_control(Hurry(task="T2"))
    site.run_for(2)
    assert [reply["ok"] for reply in site.replies("1")] == [True]


@pytest.fixture
def no_tracebacks():
    with capture_logs():
        yield


@pytest.mark.usefixtures("no_tracebacks")
@pytest.mark.parametrize("trouble", ["planner_hangs", "planner_fails"])
def test_without_a_planner_traffic_goes_on_and_later_replans_work_again(busy, trouble):
    getattr(busy, trouble)(400)
    busy.submit([task("late")])
    busy.run_for(11)
    assert ("planner_failed", "planner") in busy.alarms()
    done = len(busy.told(EventType.TASK_COMPLETED))
    busy.run_for(380)
    assert len(busy.told(EventType.TASK_COMPLETED)) > done
    assert busy.state("late") == "queued"
    busy.finish()
    assert busy.alarms() == set()


def test_an_answer_that_comes_after_the_deadline_is_not_adopted(site):
    site.planner_hangs(12)
    site.submit([task("T1")])
    site.run_for(14)
    assert (site.state("T1"), site.alarms()) == ("queued", {("planner_failed", "planner")})
    site.finish()


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_after_a_step_of_the_wall_clock_timestamps_follow_and_work_goes_on(busy, step_s):
    busy.step_wall_clock(step_s)
    busy.finish()
    busy.run_for(1)
    said = datetime.fromisoformat(busy.on("task_completed")[-1]["time"])
    assert said.timestamp() == pytest.approx(
        ORIGIN_UNIX_S + step_s + busy.now_ms / 1000 - 1, abs=0.1, rel=0
    )
    assert busy.journal.clocks.unix_s(busy.now_ms) == busy.timescale.unix_s(busy.now_ms)
    assert busy.told(EventType.ALARM_RAISED) == []


def test_a_seed_gives_the_same_run_with_every_fault():
    def run():
        site = HeardSite(seed=3)
        site.slow_disk(0.05)
        site.discharge(4)
        for trouble in (site.disk_outage, site.lose_command, site.planner_hangs, site.bus_outage):
            trouble(15)
            site.run_for(25)
        site.crash(CrashPoint.WHILE_SENDING, down_s=1, after_writes=3)
        site.finish()
        return site.heard

    assert run() == run()


def test_a_plan_of_which_nobody_hears_costs_no_write_and_a_published_version_is_written(site):
    site.run_for(5)
    writes, version = site.engine.writes, site.live.plan_version
    site.live.ask(Need.SEARCH)
    site.run_until(lambda: site.live.plan_version > version)
    assert site.engine.writes == writes
    site.discharge(1)
    site.run_until(lambda: site.on("task_assigned"))
    assert site.journal.load().counters.plan_version == site.live.plan_version


def test_the_planner_waits_for_a_short_write_however_long_it_was_quiet_before(site):
    site.run_for(5.3)
    site.slow_disk(0.015)
    replans = site.replans.count
    site.live.ask(Need.SEARCH)
    site.engine.record_action("ada", "upload", "ada uploads a list", True, site.now_ms)
    site.run_for(0.01)
    assert site.engine.is_writing and site.replans.count == replans
    site.run_for(0.01)
    assert site.replans.count == replans + 1


def test_orders_leave_before_the_plans_that_were_written_with_them(site):
    heard = defaultdict(str)

    def hear(message, now_ms):
        heard[now_ms] += {"order": "o", "plan": "p"}.get(
            "plan" if "/plan" in message.topic else message.topic.rpartition("/")[2], ""
        )

    site.tap(hear)
    site.slow_disk(0.4)
    site.discharge(6)
    site.run_until(lambda: any({"o", "p"} <= set(kinds) for kinds in heard.values()))
    assert not any("po" in kinds for kinds in heard.values())


def test_a_write_that_ends_amid_many_reports_is_sent_before_the_rest_is_read(busy, monkeypatch):
    busy.slow_disk(0.4)
    busy.run_until(lambda: busy.engine.is_writing)
    engine, writes = busy.engine, []

    def receive(message, now_ms):
        writes.append(engine.writes)
        if len(writes) == 1:
            engine._writer._job.finish()
        return []

    monkeypatch.setattr(engine._gateway, "receive", receive)
    for _ in range(2):
        engine.deliver(next(m for m in busy.heard if m.topic.endswith("/state")), busy.now_ms)
    engine.turn(busy.now_ms)
    assert writes[1] == writes[0] + 1


def test_with_a_rest_a_snapshot_follows_neither_a_write_nor_an_adoption_at_once(site):
    site.run_for(5.3)
    site.engine._gate._rest_ms, replans, version = 10, site.replans.count, site.live.plan_version
    site.live.ask(Need.SEARCH)
    site.engine.record_action("ada", "upload", "ada uploads a list", True, site.now_ms)
    for done in range(2):
        site.run_for(0.005)
        assert site.replans.count == replans + done
        site.run_for(0.007)
        assert site.replans.count == replans + done + 1
        site.live.ask(Need.SEARCH)
        while site.live.plan_version == version + done:
            site.run_for(0.001)


def test_reports_without_end_do_not_keep_the_planner_waiting(site):
    site.run_for(5.3)
    site.engine._gate._rest_ms, replans = 10, site.replans.count
    state = next(message for message in site.heard if message.topic.endswith("/state"))
    site.live.ask(Need.SEARCH)
    for step in range(30):
        assert site.replans.count == replans or step > 10
        site.engine.deliver(state, site.now_ms)
        site.run_for(0.002)
    assert site.replans.count == replans + 1


def test_mere_progress_waits_to_share_a_write_but_not_for_long_nor_past_the_end(busy):
    writer = busy.engine._writer
    writer._gather_ms = 200

    def until_progress_waits():
        while not writer.gathering.size:
            busy.run_for(0.01)
        assert not writer.gathering.step.commands and not busy.engine.is_idle
        return writer.gathering

    waiting = until_progress_waits()
    busy.run_for(0.2)
    assert not writer.holds(waiting)
    waiting = until_progress_waits()
    busy.engine.leave(busy.now_ms)
    assert not writer.holds(waiting)
