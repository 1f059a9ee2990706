from collections import Counter
from dataclasses import replace

import pytest

from controller.planning.planner import Planner
from controller.planning.problem import Budget, CraneOutlook, Fork, Job
from controller.planning.search.options import Options
from controller.planning.search.queueing import MOST_OVERTAKEN
from tests.controller.planning.makers import PAPER, job, parked, random_jobs
from tests.controller.planning.rules import faults, handovers
from twin.errors import InputError
from twin.routes import Lift
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal
from twin.site.trolley import Trolley, TrolleyState
from twin.time import FOREVER

SMALL = Budget(0.02, counted=True)
TINY = Budget(0.002, counted=True)
WITH_TROLLEYS = replace(
    PAPER,
    rails={
        id: replace(rail, figures=(CraneFigures(30_000, trolley=Trolley()),))
        if id in PAPER.quay_cranes
        else rail
        for id, rail in PAPER.rails.items()
    },
)


class Rounds:
    """A planner that is called again and again on the routes that it has made."""

    def __init__(self, vehicles, terminal=PAPER, solver="gsoa", options=None, **trouble):
        self.routes, self.cranes = parked(terminal, vehicles), trouble.pop("cranes", {})
        self.planner = Planner(terminal, list(self.routes), solver=solver, options=options)
        self.trouble = trouble

    def extend(self, jobs, now_ms=0, ahead_ms=FOREVER // 2, budget=SMALL, only=None, **more):
        board = self.planner.board(now_ms, self.routes, {}, self.cranes, **self.trouble)
        forks = {
            vehicle: Fork(
                max(i for i, v in enumerate(route) if _is_fixed(route, i, now_ms)), now_ms
            )
            for vehicle, route in self.routes.items()
            if only is None or vehicle in only
        }
        extension = self.planner.extend(board, jobs, forks, budget, now_ms + ahead_ms, **more)
        self.routes = board.routes
        return extension

    def pickups(self):
        return [h for h in handovers(self.routes) if h.lift is Lift.PICKUP]


def _is_fixed(route, index, now_ms):
    return index == 0 or route[index].handovers or route[index - 1].depart_ms < now_ms


def tasks(extension):
    return sorted(task for task, _ in extension.placed)


def load(task, crane="QC1", block="B1", bay=1, **more):
    return Job(task, PAPER.blocks[block].station(bay), PAPER.quay_cranes[crane], **more)


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="no solver 'magic'"):
        Planner(PAPER, [], solver="magic")


@pytest.mark.parametrize("solver", ["gsoa", "greedy"])
def test_a_round_commits_what_must_start_and_says_when_the_rest_does(solver):
    rounds = Rounds(12, solver=solver)
    extension = rounds.extend(random_jobs(PAPER, 80, 1), ahead_ms=50_000)
    assert 4 <= len(extension.placed) <= 20
    assert extension.next_start_ms >= 50_000
    assert tasks(extension) == sorted(h.task for h in rounds.pickups())
    assert faults(PAPER, rounds.routes) == []


def test_only_vehicles_with_a_fork_get_jobs():
    extension = Rounds(6).extend(random_jobs(PAPER, 8, 1), only=["AGV2", "AGV5"])
    assert len(extension.placed) == 8
    assert {vehicle for _, vehicle in extension.placed} == {"AGV2", "AGV5"}


def test_with_no_jobs_or_no_vehicles_nothing_happens():
    for extension in (Rounds(2).extend([]), Rounds(2).extend([job("T")], only=[])):
        assert (extension.placed, extension.next_start_ms) == ((), None)


def test_a_fork_before_a_handover_is_refused():
    rounds = Rounds(1)
    rounds.extend([job("T")])
    board = rounds.planner.board(0, rounds.routes, {}, {})
    with pytest.raises(ValueError, match="before one of its handovers"):
        rounds.planner.extend(board, [job("U")], {"AGV1": Fork(0, 0)}, SMALL, 0)


def test_a_job_for_next_week_ties_up_no_vehicle_and_is_still_on_time():
    rounds, later = Rounds(2), job("later", ready_ms=7 * 24 * 3600 * 1000)
    extension = rounds.extend([later, job("now", "QC2")], ahead_ms=50_000)
    assert tasks(extension) == ["now"]
    for _ in range(3):
        if extension.next_start_ms is not None:
            extension = rounds.extend([later], extension.next_start_ms - 10_000, 50_000)
    assert rounds.pickups()[-1].start_ms == later.ready_ms


@pytest.mark.parametrize(
    "trouble",
    [
        {"obstacles": ["84"]},
        {"closed_links": [("83", "97")]},
        {"cranes": {crane: CraneOutlook(40.0, 0, False) for crane in ("YC1", "YC2")}},
        {"cranes": {"QC1": CraneOutlook(0.0, 0, False)}},
    ],
)
@pytest.mark.parametrize("solver", ["gsoa", "greedy"])
def test_jobs_that_cannot_be_done_now_are_skipped_cheaply(trouble, solver):
    stuck = [job(f"stuck {n}", "QC1", "B1", 1 + n % 20) for n in range(100)]
    rounds = Rounds(4, solver=solver, **trouble)
    extension = rounds.extend([*stuck, job("free", "QC3", "B3")], budget=Budget(5, counted=True))
    assert (tasks(extension), extension.next_start_ms) == (["free"], None)
    assert extension.spent_s < 0.05


def test_a_vehicle_that_is_shut_in_does_not_hold_up_the_work():
    rounds = Rounds(3, closed_links=[("P1", "16"), ("P3", "32")])
    extension = rounds.extend([job("T", "QC3"), job("U", "QC4")])
    assert sorted(extension.placed) == [("T", "AGV2"), ("U", "AGV2")]


def test_a_job_that_only_one_vehicle_can_park_after_goes_to_that_one():
    """Each way back from the yard leads through one slot."""
    lanes = ["P1 X", "P2 X", "X Q1", "X Q2", "Q1 Y1", "Q2 Y2", "Y1 P2", "Y2 P1"]
    links = [Link(*lane.split(), 20.0, 5.0) for lane in lanes]
    nodes = [Node(name, n, n * n) for n, name in enumerate(sorted({k.start for k in links}))]
    at = {name: Station(name, name, 0.0) for name in ("Q1", "Q2", "Y1", "Y2")}
    terminal = Terminal(
        name="crossing",
        roads=Roads(nodes, links),
        rails={name: Rail(name, (name,), (0.0,), (CraneFigures(30_000),)) for name in at},
        quay_cranes={name: at[name] for name in ("Q1", "Q2")},
        blocks={name: Block(name, 1, (at[name],)) for name in ("Y1", "Y2")},
        slots=("P1", "P2"),
    )
    extension = Rounds(2, terminal).extend([Job("T", at["Q1"], at["Y1"])])
    assert extension.placed == (("T", "AGV2"),)


def test_a_higher_priority_goes_first_however_costly():
    jobs = [job(f"T{n}", bay=1) for n in range(4)]
    jobs += [job("urgent", block="B4", bay=20, priority=2), job("soon", block="B3", priority=1)]
    rounds = Rounds(4)
    rounds.extend([job("last", priority=-1), *jobs])
    order = [h.task for h in rounds.pickups()]
    assert (order[:2], order[-1]) == (["urgent", "soon"], "last")


def test_a_priority_that_is_not_ready_holds_nobody_up():
    rounds = Rounds(2)
    rounds.extend([job("urgent", ready_ms=300_000, priority=1), job("plain")])
    assert [h.task for h in rounds.pickups()] == ["plain", "urgent"]


def test_a_later_round_does_not_slip_in_ahead_of_a_higher_priority():
    rounds = Rounds(50)
    rounds.extend([job("first", "QC4")], only=["AGV3"])
    rounds.extend([job("urgent", priority=1)], only=["AGV50"])
    rounds.extend([job("plain")])
    assert [h.task for h in rounds.pickups()] == ["first", "urgent", "plain"]


@pytest.mark.parametrize("awkward", [job("old", "QC1", "B4", 20), job("old", "QC4", "B4", 20)])
def test_no_job_starves_under_a_steady_stream_of_easier_ones(awkward):
    rounds, waiting, placed = Rounds(2), [awkward], []
    for number in range(400):
        while len(waiting) < 30:
            waiting.append(job(f"T{len(placed) + len(waiting)}", bay=1))
        extension = rounds.extend(waiting, 30_000 * number, 50_000, TINY)
        placed += [task for task, _ in extension.placed]
        waiting = [job for job in waiting if job.task not in placed]
        if "old" in placed:
            break
    assert placed.index("old") <= 2 * 30 + MOST_OVERTAKEN


@pytest.mark.parametrize(("start_slack_ms", "start_ms"), [(0, 28_000), (None, 12_000)])
def test_quay_cranes_start_together_only_in_an_offline_plan(start_slack_ms, start_ms):
    rounds = Rounds(4, options=Options(start_slack_ms=start_slack_ms))
    rounds.extend([job(f"{q}-{n}", q, "B2") for n in range(5) for q in ("QC1", "QC3", "QC4")])
    first_ms = {h.crane: h.start_ms for h in reversed(rounds.pickups())}
    assert first_ms["QC4"] == min(first_ms.values()) == start_ms  # AGV3 is 12 s from QC4


@pytest.mark.parametrize("vehicles", [1, 2, 3])
def test_the_common_start_does_not_recede_while_nothing_is_committed(vehicles):
    rounds, now_ms = Rounds(vehicles), 0
    jobs = [job(crane, crane) for crane in PAPER.quay_cranes]
    for _ in range(2):
        if not (extension := rounds.extend(jobs, now_ms, ahead_ms=0)).placed:
            now_ms = extension.next_start_ms
    assert now_ms <= 60_000
    assert rounds.extend(jobs, now_ms, ahead_ms=1).placed


def test_a_search_with_little_to_decide_stops_early():
    extension = Rounds(3).extend([job("T"), job("U", "QC3")], budget=Budget(10, counted=True))
    assert len(extension.placed) == 2
    assert extension.spent_s < 0.1


def test_a_counted_budget_is_used_and_kept():
    budget = Budget(0.3, counted=True)
    extension = Rounds(20).extend(random_jobs(PAPER, 200, 1), ahead_ms=50_000, budget=budget)
    assert 0.25 < extension.spent_s < 0.31


def test_a_box_on_a_vehicle_is_dropped_in_its_turn_and_that_vehicle_takes_nothing_before():
    rounds = Rounds(2, WITH_TROLLEYS)
    rounds.extend([load("first"), load("on board", vehicle="AGV2"), job("last")])
    at_quay = [h.task for h in handovers(rounds.routes) if h.crane == "QC1"]
    assert at_quay == ["first", "on board", "last"]
    assert handovers({"": rounds.routes["AGV2"]})[0][:2] == ("on board", Lift.DROP)
    assert faults(WITH_TROLLEYS, rounds.routes) == []


def test_in_fixed_order_a_job_that_cannot_be_placed_blocks_those_behind_it():
    jobs = [job("a", block="B3"), job("cut off"), job("b", block="B3"), job("c", "QC3", "B3")]
    assert tasks(Rounds(3, WITH_TROLLEYS, obstacles=["97"]).extend(jobs)) == ["a", "c"]
    jobs[1] = load("absent", vehicle="AGV3")
    assert tasks(Rounds(3, WITH_TROLLEYS).extend(jobs, only=["AGV1"])) == ["a", "c"]


def test_a_trolley_goes_on_from_its_state():
    rounds = Rounds(1, WITH_TROLLEYS)
    state = TrolleyState(200_000, (0, 0), Lift.DROP)
    rounds.extend([job("T")], trolleys={"QC1": state})
    assert rounds.pickups()[0].start_ms == 200_000 + Trolley().alternating_cycle_ms


def test_a_vehicle_that_brings_a_box_takes_the_next_one_away_in_the_same_visit():
    rounds = Rounds(1, WITH_TROLLEYS)
    rounds.extend([load("export"), job("import")])
    [at_quay] = [visit for visit in rounds.routes["AGV1"] if visit.node == "2" and visit.handovers]
    assert [h.task for h in at_quay.handovers] == ["export", "import"]


def test_a_job_is_committed_before_the_tail_that_it_replaces_drives_off():
    rounds = Rounds(1, WITH_TROLLEYS)
    rounds.extend([load("export")])
    drop_end_ms = handovers(rounds.routes)[-1].end_ms
    state = TrolleyState(drop_end_ms, (0, drop_end_ms), Lift.DROP)
    extension = rounds.extend([job("import")], ahead_ms=1, trolleys={"QC1": state})
    assert (extension.placed, extension.next_start_ms) == ((), drop_end_ms)


def test_when_vehicles_are_short_the_crane_with_more_weight_gets_more_of_them():
    def share(weight):
        jobs = [job(f"L{n}", "QC1", "B2", weight=weight) for n in range(60)]
        jobs += [job(f"R{n}", "QC2", "B2") for n in range(60)]
        extension = Rounds(2, WITH_TROLLEYS).extend(
            jobs, ahead_ms=1_200_000, budget=Budget(0.2, True)
        )
        return Counter(task[0] for task, _ in extension.placed)["L"] / len(extension.placed)

    assert share(4.0) > share(1.0) > share(0.25)
