"""A job is committed before any machine must begin on it, however slow or far that machine is."""

from dataclasses import replace
from itertools import pairwise

import pytest

from controller.planning.problem import Budget, CraneOutlook
from tests.controller.planning.makers import PAPER, job, u_shape
from tests.controller.planning.test_planner import Rounds, tasks
from tests.virtual_site import Site, task
from twin.site.rail import CraneFigures
from twin.site.roads import Link, Node, Roads


def far_and_near(direction):
    return [task(f"T{n}", bay=bay, direction=direction) for n, bay in enumerate([1, 40, 1, 40])]


@pytest.mark.parametrize("dual_trolley", [True, False])
@pytest.mark.parametrize("cranes", [1, 2, 3])
@pytest.mark.parametrize("direction", ["load", "discharge"])
def test_a_slow_gantry_far_from_its_next_box_gets_there(direction, cranes, dual_trolley):
    terminal = u_shape(
        cranes_per_block=cranes, yard={"gantry_m_s": 0.5}, quay={"dual_trolley": dual_trolley}
    )
    site = Site(2, terminal=terminal)
    site.submit(far_and_near(direction))
    assert len(site.finish().tasks) == 4
    assert site.told("alarm_raised") == []


@pytest.mark.parametrize("direction", ["load", "truck_out"])
def test_the_gantry_is_there_when_a_box_is_released(direction):
    terminal = u_shape(cranes_per_block=1, yard={"gantry_m_s": 0.1})
    site = Site(1, terminal=terminal)
    quay_crane = "QC1" if direction == "load" else ""
    site.submit([task("T", quay_crane, bay=40, direction=direction, release_s=5_000)])
    [move] = site.finish().tasks
    assert move.start_s == pytest.approx(5_000, abs=20)


def test_a_job_is_due_when_a_neighbour_must_begin_to_give_way():
    station = PAPER.blocks["B1"].station(1)
    rail = replace(PAPER.rails[station.rail], figures=(CraneFigures(30_000, speed_m_s=0.02),) * 2)
    first, second = rail.cranes
    terminal = replace(PAPER, rails=PAPER.rails | {rail.id: rail})
    load = job("T")._replace(pickup=station, drop=PAPER.quay_cranes["QC1"])
    cranes = {
        first: CraneOutlook(station.position_m, 0),
        second: CraneOutlook(station.position_m + rail.gap_m / 2, 0),
    }
    rounds = Rounds(1, terminal, cranes=cranes)
    assert tasks(rounds.extend([load], ahead_ms=1_000)) == ["T"]
    assert rounds.pickups()[0].start_ms > 500_000


def test_a_slot_at_the_end_of_a_very_long_road_is_no_obstacle():
    gate = next(iter(PAPER.roads.graph.successors(PAPER.slots[0])))
    spur = [Node(f"far{n}", -10.0 * n, 500) for n in range(300)]
    ends = list(pairwise([gate, *(node.id for node in spur)]))
    links = [Link(a, b, 10, 5) for pair in ends for a, b in (pair, pair[::-1])]
    roads = Roads([*PAPER.roads.nodes.values(), *spur], [*PAPER.roads.links.values(), *links])
    rounds = Rounds(1, replace(PAPER, roads=roads, slots=("far299",)))
    assert tasks(rounds.extend([job("T")], budget=Budget(0.002, counted=True))) == ["T"]
