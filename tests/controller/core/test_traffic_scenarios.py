from collections import Counter
from math import dist

import pytest

from adapters.worklists.generator import generate_tasks
from simulators import faults
from tests.virtual_site import Site, passes, task
from twin.messages.controls import Redirect
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal


@pytest.mark.slow
def test_two_vehicles_swap_destinations_two_hundred_times():
    site = Site(2, budget_s=0.0002)
    for swap in range(200):
        west, east = f"W{swap}", f"E{swap}"
        site.submit([task(west, "QC1", "B1", 1), task(east, "QC2", "B2", 1)])
        site.run_until_state(west, "on_board")
        site.run_until_state(east, "on_board")
        assert site.control(Redirect(task=west, block="B2", bay=1)).ok
        assert site.control(Redirect(task=east, block="B1", bay=1)).ok
        site.run_until_done()
    drops = Counter((move.id[0], move.drop_node) for move in site.finish().tasks)
    assert drops == {("W", "99"): 200, ("E", "97"): 200}


def crossing():
    """Two slots, each one link from a crossing that leads to two quay cranes."""
    places = {
        "PW": (-20, 0), "PN": (0, 20), "X": (0, 0), "E": (20, 0), "S": (0, -20),
        "YE": (20, 20), "YS": (-20, -20),
    }  # fmt: skip
    lanes = ["PW X", "PN X", "X E", "X S", "E YE", "S YS", "YE PN", "YS PW"]
    links = [Link(a, b, dist(places[a], places[b]), 5.0) for a, b in map(str.split, lanes)]
    return Terminal(
        name="crossing",
        roads=Roads((Node(name, *xy) for name, xy in places.items()), links),
        rails={
            name: Rail(name, (name,), (0.0,), (CraneFigures(30_000),))
            for name in ("QC1", "QC2", "YC1", "YC2")
        },
        quay_cranes={"QC1": Station("E", "QC1", 0.0), "QC2": Station("S", "QC2", 0.0)},
        blocks={
            "B1": Block("B1", 1, (Station("YE", "YC1", 0.0),)),
            "B2": Block("B2", 1, (Station("YS", "YC2", 0.0),)),
        },
        slots=("PW", "PN"),
    )


def test_at_a_crossing_one_goes_at_once_and_the_other_right_after():
    site = Site(2, terminal=crossing())
    site.submit([task("1", "QC1", "B1", 1), task("2", "QC2", "B2", 1)])
    run = site.finish()
    first, second = sorted(run.routes.values(), key=lambda route: route[0].depart_s)
    assert first[1].node == second[1].node == "X"
    assert first[1].depart_s == first[1].arrive_s
    assert second[0].depart_s == pytest.approx(first[2].arrive_s, abs=0.1)


@pytest.mark.slow
def test_a_stream_of_tasks_does_not_make_routes_flap_or_cost_throughput():
    streamed, up_front = Site(10), Site(10)
    tasks = generate_tasks(streamed.terminal, 100, seed=1)
    for box in tasks:
        streamed.submit([box])
        streamed.run_for(3)
    up_front.submit(box.model_copy(update={"release_s": 3 * i}) for i, box in enumerate(tasks))
    assert streamed.finish().makespan_s <= 1.06 * up_front.finish().makespan_s
    assert len(streamed.told("task_assigned")) == len(tasks)
    assert streamed.told("task_unassigned") == []


def test_an_idle_vehicle_on_a_through_lane_is_sent_to_a_slot():
    site = Site(2, faults.Misplaced(machine="AGV1", to_node="67"))
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.slots, limit_s=60)
    assert site.equipment.referee.violations == []


def test_others_go_round_a_vehicle_that_cannot_leave_a_through_lane_yet():
    stuck = faults.Misplaced(machine="AGV1", to_node="67"), faults.EmergencyStop(machine="AGV1")
    site = Site(2, *stuck)
    site.submit([task("1", "QC2", "B1")])
    run = site.finish()
    assert "67" not in [stop.node for stop in run.routes["AGV2"]]
    site.inject(faults.Repair())
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.slots, limit_s=60)


def test_a_handover_that_takes_ten_times_as_long_keeps_its_spot():
    site = Site(6, faults.LongHandover(machine="QC2", duration_s=270))
    site.discharge(24)
    site.run_until(lambda: ("crane_overdue", "QC2") in site.alarms())
    run = site.finish()
    slow = max(run.tasks, key=lambda move: move.pickup_end_s - move.pickup_start_s)
    start_s, end_s = slow.pickup_start_s, slow.pickup_end_s
    assert end_s - start_s == pytest.approx(300)
    assert not [at_s for at_s in passes(run, "20") if start_s < at_s < end_s]
    assert len([move for move in run.tasks if start_s + 100 < move.pickup_start_s < end_s]) >= 4
    assert site.alarms() == set()


def test_a_vehicle_on_its_way_to_a_slot_turns_to_a_new_task():
    site = Site(1)
    site.submit([task("1", bay=20)])
    site.run_until_done()
    site.run_for(10)
    site.submit([task("2", "QC2")])
    run = site.finish()
    nodes = [stop.node for stop in run.routes["AGV1"]]
    between = nodes[nodes.index("127") : nodes.index("20", nodes.index("127"))]
    assert not set(between) & set(site.terminal.slots)
    first, second = run.tasks
    direct_s = site.terminal.roads.shortest_ms("127")["20"] / 1000
    assert second.pickup_start_s - first.drop_end_s == pytest.approx(direct_s, abs=0.5)
