"""What the report says of a shift, and why it went as it did."""

import json
import re
import time
from html import unescape

import pytest

from adapters.runs.run_files import write_run
from controller.journal import Journal
from quaytwin import load_terminal, simulate
from quaytwin.cli import exit_status
from quaytwin.history import runs
from quaytwin.history.forecasts import forecasts_made
from quaytwin.history.spans import Span, common, gaps, merged
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from simulators.faults import CraneOutage, FatalError
from tests.controller.core.ships.calls import boxes
from tests.quaytwin.history.test_history import report
from tests.virtual_site import Site
from twin.messages import controls

CAUSES = "Where the quay cranes' time went"


class Page:
    def __init__(self, html):
        self.html, self.text = html, plain(html.partition("<body>")[2])

    def rows(self, heading):
        section = unescape(self.html).partition(f"<h2>{heading}</h2>")[2].partition("<h2>")[0]
        rows = re.findall("<tr.*?</tr>", section)[1:]
        return [[plain(cell) for cell in re.findall("<t[dh]>(.*?)</t[dh]>", row)] for row in rows]

    def lost_s(self, cause):
        return sum(seconds(row[1]) for row in self.rows(CAUSES) if row[0] == f"Lost: {cause}")


def plain(html):
    return unescape(re.sub("<[^>]*>", "", html.replace("</b><b>", ", ")))


def seconds(written):
    hours, minutes, rest = map(int, re.search(r"(\d+):(\d\d):(\d\d)", written).groups())
    return 3600 * hours + 60 * minutes + rest


@pytest.fixture
def start(tmp_path):
    """A terminal with a journal. `site.page()` is its report so far."""
    journals = []

    def start(work, terminal="paper", agvs=4):
        journals.append(journal := Journal(tmp_path / "state", terminal))
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = Site(agvs, terminal=load_terminal(terminal), journal=journal)
        site.page = lambda *options, source="state": Page(
            report(tmp_path, tmp_path / source, "--time-zone", "UTC", *options)[0]
        )
        site.submit(work)
        return site

    yield start
    for journal in journals:
        journal.close()


def for_a_time(site, begin, end, span_s=400):
    assert site.control(begin, "anna").ok
    site.run_for(span_s)
    assert site.control(end, "ben").ok


def go_down(site):
    site.crash()
    site.run_for(400)
    site.restart()


def withdraw_all(site):
    for vehicle in site.fleet:
        site.control(controls.Withdraw(machine=vehicle))
    site.run_for(400)
    for vehicle in site.fleet:
        site.control(controls.Restore(machine=vehicle))


TROUBLES = {
    "quay crane fault": lambda s: s.inject(CraneOutage(machine="QC1", duration_s=400)),
    "controller out of action": go_down,
    "terminal paused": lambda s: for_a_time(s, controls.Pause(), controls.Resume()),
    "wind stop": lambda s: for_a_time(
        s, controls.WindStop(cranes=["QC1"]), controls.EndWindStop(cranes=["QC1"])
    ),
    "ship held": lambda s: for_a_time(
        s, controls.HoldShip(ship="A"), controls.ReleaseShip(ship="A")
    ),
    "machine paused or taken out": withdraw_all,
}


@pytest.mark.parametrize("cause", TROUBLES)
def test_a_stop_of_400_s_is_put_down_to_its_cause_and_the_parts_add_up(start, cause):
    site = start(boxes("A", 12))
    site.run_for(150)
    TROUBLES[cause](site)
    site.finish()
    page = site.page()
    assert 340 <= page.lost_s(cause) <= 560
    assert [each for each in TROUBLES if page.lost_s(each)] == [cause]
    assert f"The largest cause: {cause}," in page.text and "nfinished" not in page.text
    *parts, total = (seconds(row[1]) for row in page.rows(CAUSES))
    assert sum(parts) == total == pytest.approx(site.now_ms / 1000, abs=2)
    (_, *groups, whole), _ = page.rows("Each quay crane's time")
    assert sum(map(seconds, groups)) == seconds(whole) == total
    lost_s = sum(seconds(row[1]) for row in page.rows(CAUSES) if row[0].startswith("Lost"))
    assert seconds(page.rows("Ships")[0][5]) == lost_s
    assert sum(seconds(row[4]) for row in page.rows("Outages and stops")) == page.lost_s(cause)


@pytest.mark.slow
def test_a_crane_with_a_main_trolley_is_charged_the_time_by_which_its_ship_is_later(start):
    site, untroubled = start(boxes("A", 10), "port"), Site(4, terminal=load_terminal("port"))
    untroubled.submit(boxes("A", 10))
    untroubled.finish()
    site.run_for(500)
    site.inject(CraneOutage(machine="QC1", duration_s=600))
    site.finish()
    (ours,), (theirs,) = site.core.view.ships(), untroubled.core.view.ships()
    later_s = (ours.finish_ms - theirs.finish_ms) / 1000
    assert site.page().lost_s("quay crane fault") == pytest.approx(later_s, rel=0.1)


@pytest.mark.parametrize("broken_s", [90, 400])
def test_a_breakdown_under_the_crane_names_whom_it_held_up(start, broken_s):
    """Only the longer one lasts until the controller raises alarms for those that wait."""
    site = start(boxes("A", 12))
    vehicle = site.run_until_state("a1", "on_board").id
    site.inject(FatalError(machine=vehicle, duration_s=broken_s))
    site.finish()
    ((_, lasted, what, cranes, vehicles),) = site.page().rows("Worst incidents")
    assert seconds(lasted) == broken_s and what.startswith(f"{vehicle} has a fault")
    assert cranes.startswith("QC1") and broken_s <= seconds(cranes) <= broken_s + 60
    assert vehicle not in vehicles and broken_s / 2 < seconds(vehicles) <= broken_s


def close_the_way_to(site, crane, span_s=600):
    lane = site.terminal.quay_station(crane, None).node
    links = [f"{node}>{lane}" for node in site.terminal.roads.graph.predecessors(lane)]
    closing = controls.CloseArea(name="Lane", links=links, reason="Oil")
    for_a_time(site, closing, controls.OpenArea(name="Lane"), span_s)


def cranes_held(page):
    return {row[2]: set(re.findall(r"QC\d", row[3])) for row in page.rows("Worst incidents")}


def test_a_closure_is_not_blamed_for_a_crane_that_only_waits_for_the_one_vehicle(start):
    site = start(boxes("A", 3) + boxes("B", 8, "QC4", block="B4"), agvs=1)
    site.run_for(100)
    close_the_way_to(site, "QC1")
    site.finish()
    assert list(cranes_held(site.page()).values()) == [{"QC1"}]


def test_a_closure_is_blamed_for_each_crane_that_it_cuts_off_though_the_alarm_names_one(start):
    site = start([], agvs=2)
    lanes = (site.terminal.quay_station(crane, None).node for crane in ("QC1", "QC4"))
    links = [f"{a}>{b}" for b in lanes for a in site.terminal.roads.graph.predecessors(b)]
    assert site.control(controls.CloseArea(name="Quay", links=links, reason="Oil")).ok
    site.submit(boxes("A", 2) + boxes("B", 2, "QC4"))
    site.run_for(900)
    site.control(controls.OpenArea(name="Quay"))
    site.finish()
    assert list(cranes_held(site.page()).values()) == [{"QC1", "QC4"}]
    assert site.page().lost_s("road closed") >= 2 * 900


def test_of_two_incidents_at_one_moment_each_is_blamed_only_for_its_own(start):
    site = start(boxes("A", 8), agvs=6)
    site.run_for(40)
    assert site.control(controls.Withdraw(machine="QC4"), "anna").ok
    close_the_way_to(site, "QC1")
    site.finish()
    assert cranes_held(site.page()) == {"Area Lane was closed by anna: Oil": {"QC1"}}


def test_a_wind_stop_of_two_cranes_is_one_incident_until_the_last_works_again(start):
    site = start(boxes("A", 6) + boxes("B", 6, "QC4"))
    site.run_for(100)
    for_a_time(site, controls.WindStop(cranes=["QC1", "QC4"]), controls.EndWindStop(cranes=["QC4"]))
    site.run_for(300)
    site.control(controls.EndWindStop(cranes=["QC1"]))
    site.finish()
    page = site.page()
    ((_, lasted, _, what, lost),) = page.rows("Outages and stops")
    assert (seconds(lasted), what) == (700, "QC1 and QC4 were stopped for wind by anna")
    assert seconds(lost) == page.lost_s("wind stop")
    ((*_, cranes, _),) = page.rows("Worst incidents")
    longer_s, shorter_s = map(seconds, cranes.split(", "))
    assert cranes.startswith("QC1") and longer_s >= 660 > shorter_s >= 360


def test_a_breakdown_in_a_slot_is_an_outage_that_costs_nothing(start):
    site = start(boxes("A", 2), agvs=6)
    site.run_for(20)
    idle = next(name for name in site.fleet if not site.core.view.vehicle(name).task)
    site.inject(FatalError(machine=idle))
    site.finish()
    page = site.page()
    assert page.rows("Worst incidents") == []
    ((_, lasted, kind, _, lost),) = page.rows("Outages and stops")
    assert lasted.endswith("not over") and (kind, lost) == ("Vehicle fault", "0:00:00")


@pytest.mark.parametrize("source", ["state", "run.json"])
def test_each_ship_stands_beside_its_due_time(start, tmp_path, source):
    work = boxes("EARLY", 3, due_s=3000) + boxes("LATE", 3, "QC2", due_s=3000)
    site = start(work + boxes("OPEN", 30, "QC3", due_s=100))
    assert site.control(controls.SetShip(ship="LATE", due_s=60)).ok
    site.run_until(lambda: sum(not ship.left for ship in site.core.view.ships()) == 2)
    site.run_for(0.1)
    write_run(tmp_path / "run.json", site.equipment.run())
    ships = {ship.ship: ship for ship in site.core.view.ships()}
    page = site.page(source=source)
    rows = {row[0]: row[1:] for row in page.rows("Ships")}
    for name, due_s, word in (("EARLY", 3000, "early"), ("LATE", 60, "late")):
        lifted, finish, due, against, *_ = rows[name]
        finish_s = ships[name].finish_ms / 1000
        assert (lifted, seconds(due)) == ("3 of 3", due_s) and against.endswith(word)
        assert seconds(finish) == pytest.approx(finish_s, abs=1)
        assert seconds(against) == pytest.approx(abs(finish_s - due_s), abs=1)
    assert rows["OPEN"][0].endswith("of 30") and rows["OPEN"][1].startswith("Forecast")
    assert "Ship LATE finished" in page.text and "Ship OPEN is expected" in page.text
    assert f"Unfinished. {site.core.open_tasks} tasks were still open" in page.text
    assert "(unfinished)</title>" in page.html


def test_no_finish_is_promised_while_work_is_stopped(start):
    site = start(boxes("A", 30, due_s=100))
    site.run_for(200)
    assert site.page().rows("Ships")[0][2].startswith("Forecast")
    site.control(controls.Pause())
    site.run_for(30)
    site.control(controls.AddNote(text="Still paused"))
    assert site.page().rows("Ships")[0][2:5] == ["Unfinished", "00:01:40 UTC", "over 0:02:10 late"]


def test_a_forecast_that_counts_on_a_repair_says_so(start):
    site = start([])
    site.inject(CraneOutage(machine="YC8"))
    site.run_for(10)
    site.submit(boxes("A", 30, due_s=100))
    site.run_for(60)
    page, assumed = site.page(), ". Assumed: YC8: back in 5 minutes."
    assert page.rows("Ships")[0][2].endswith(assumed) and f"late{assumed}" in page.text
    assert page.rows("Forecasts")[0][3].endswith(assumed)


def test_a_run_keeps_what_its_forecasts_assumed(tmp_path):
    (faults := tmp_path / "faults.toml").write_text(
        'format = "quaytwin.faults/1"\n'
        'faults = [{ kind = "crane_outage", machine = "QC1", at_s = 20, duration_s = 100 }]'
    )
    run = simulate(load_terminal("paper"), boxes("A", 4), agvs=2, faults=faults, budget_s=0.002)
    write_run(tmp_path / "run.json", run)
    forecasts = json.loads((tmp_path / "run.json").read_text())["forecasts"]
    assert {each.get("assumed", "") for each in forecasts} == {"", "QC1: back in 5 minutes."}
    made = forecasts_made(runs.read_period(tmp_path / "run.json", None))["A"]
    assert [finish.reason for _, finish in made] == [each.get("assumed") for each in forecasts]


def test_a_period_is_unfinished_if_work_was_open_at_its_end_or_it_is_not_over(shift, tmp_path):
    def page(*options):
        return Page(report(tmp_path, shift.state, "--time-zone", "UTC", *options)[0]).text

    assert "nfinished" not in page()
    assert "tasks were still open at 00:05:00 UTC" in page("--to", "2026-01-01T00:05")
    assert "The history ends before 08:00:00 UTC" in page("--to", "2026-01-01T08:00")


def test_a_stuck_run_says_why(shift, tmp_path):
    run = json.loads(shift.run_file.read_text()) | {"stuck": "No box has moved for 900 s."}
    del run["events"]
    (tmp_path / "run.json").write_text(json.dumps(run))
    text = Page(report(tmp_path, tmp_path / "run.json")[0]).text
    assert "Unfinished. The run got stuck. No box has moved" in text and "has no events" in text


def test_a_crane_that_stood_from_before_the_period_has_lost_that_time(start):
    site = start(boxes("A", 8))
    site.run_for(100)
    site.inject(CraneOutage(machine="QC1", duration_s=500))
    site.finish()
    assert 270 <= site.page("--from", "2026-01-01T00:05").lost_s("quay crane fault") <= 330


def test_operators_are_named_with_their_reasons_and_notes(start):
    site = start(boxes("A", 4))
    for text in ("Gone", "<b>Mind</b> AGV7"):
        site.control(controls.AddNote(text=text), "anna")
    site.control(controls.RemoveNote(number=1), "anna")
    site.run_for(90)
    site.control(controls.CloseArea(name="Lane", links=["40>39"], reason="Oil spill"), "ben")
    site.control(controls.Withdraw(machine="AGV9"), "ben")
    site.run_for(30)
    site.control(controls.OpenArea(name="Lane"), "carl")
    site.finish()
    page = site.page("--from", "2026-01-01T00:01")
    assert "<b>Mind" not in page.html
    assert page.rows("Notes") == [["00:00:00 UTC", "anna", "Mind AGV7", "\N{EN DASH}"]]
    closed, refused, opened = page.rows("Operators' commands")
    assert (closed[1], closed[4], opened[1]) == ("ben", "Oil spill", "carl")
    assert refused[3] == "Refused. There is no vehicle or crane AGV9."
    assert page.rows("Outages and stops")[0][3] == "Area Lane was closed by ben: Oil spill"


@pytest.mark.parametrize(
    ("zone", "began"),
    [("Asia/Kolkata", "2026-01-01 05:30:00 UTC+5:30"), ("", "2025-12-31 19:00:00 UTC-5")],
)
def test_every_time_names_its_zone_which_is_local_unless_chosen(
    shift, tmp_path, monkeypatch, zone, began
):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        html, _ = report(tmp_path, shift.state, "--time-zone", zone)
    time.tzset()
    assert f"<time>{began}</time> to" in html
    named = re.findall(r"\b\d\d:\d\d:\d\d( UTC[-+:\d]*)?", html)
    assert len(named) > 50 and set(named) == {f" {began.split()[-1]}"}


def test_a_period_is_given_in_the_chosen_zone(shift, tmp_path, capsys):
    tokyo = report(tmp_path, shift.state, "--time-zone", "Asia/Tokyo", "--to", "2026-01-01T09:06")
    assert tokyo[1] and tokyo[1] == report(tmp_path, shift.state, "--to", "2026-01-01T00:06Z")[1]
    command = ["report", str(shift.state), "--out", str(tmp_path / "x"), "--time-zone", "Mars"]
    assert exit_status(command) == 2 and "needs a name like" in capsys.readouterr().err


def test_spans_are_merged_and_cut():
    spans = merged([Span(5, 9), Span(0, 2), Span(8, 12), Span(4, 4), Span(2, 3)])
    assert spans == [(0, 3), (5, 12)]
    assert gaps(spans, Span(1, 20)) == [(3, 5), (12, 20)]
    assert common(spans, [Span(2, 6), Span(11, 30)]) == [(2, 3), (5, 6), (11, 12)]
