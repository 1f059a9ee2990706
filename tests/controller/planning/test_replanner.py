"""One replan, from a snapshot that the test makes."""

from dataclasses import replace
from itertools import pairwise

import pytest

from controller.planning.problem import Budget, CraneOutlook, Job, Stop
from controller.planning.replan import Replanner, repair
from controller.planning.replan.audit import UnsoundPlan
from controller.planning.replan.replanner import RETRY_MS
from controller.planning.replan.snapshot import Battery
from controller.settings import Settings
from tests.controller.planning.makers import PAPER, job, parked, snapshot_of, u_shape
from twin.routes import Lift
from twin.site.driving import Pace
from twin.time import FOREVER

T1 = job("T1")
YARD_OUT = {
    crane: CraneOutlook(0, 0, available=False) for crane in PAPER.rails[T1.drop.rail].cranes
}


def propose(snapshot, terminal=PAPER):
    fleet = {name: vehicle.route[0].node for name, vehicle in snapshot.vehicles.items()}
    return Replanner(terminal, fleet, Settings(Budget(0.002, counted=True))).propose(snapshot)


def idle(vehicles=1, **changes):
    snapshot = snapshot_of(PAPER, parked(PAPER, vehicles) if vehicles else {})
    changes["cranes"] = snapshot.cranes | changes.get("cranes", {})
    return replace(snapshot, **{"backlog": [T1]} | changes)


def links_into(node):
    return frozenset(link for link in PAPER.roads.links if link[1] == node)


@pytest.mark.parametrize(
    ("trouble", "cause", "node"),
    [
        ({"cranes": YARD_OUT}, "no_crane", T1.drop.node),
        ({"closed_links": links_into(T1.pickup.node)}, "no_road", T1.pickup.node),
        ({"obstacles": frozenset({T1.drop.node})}, "no_road", T1.drop.node),
        ({"closed_links": frozenset(PAPER.roads.graph.out_edges(T1.drop.node))}, "no_road", "115"),
        ({"vehicles": 0}, "no_vehicle", None),
    ],
)
def test_a_proposal_says_why_a_job_has_no_plan_and_tries_again(trouble, cause, node):
    later = job("later", ready_ms=10**8)
    proposal = propose(idle(backlog=[T1, later], **trouble))
    assert {task: why[:2] for task, why in proposal.unplaced.items()} == {"T1": (cause, node)}
    assert proposal.next_search_ms == RETRY_MS


def test_a_truck_without_a_crane_is_named_too():
    truck = Stop("truck", Lift.DROP, T1.drop)
    proposal = propose(idle(cranes=YARD_OUT, backlog=[], appointments=[truck]))
    assert proposal.unplaced["truck"].cause == "no_crane"


def test_jobs_that_only_wait_for_their_turn_are_not_named():
    proposal = propose(idle(backlog=[job(f"T{n}") for n in range(30)]))
    assert 0 < sum(len(visit.handovers) for visit in proposal.routes["AGV1"]) < 60
    assert proposal.unplaced == {}
    assert propose(idle(backlog=None)).unplaced is None


def test_a_plan_that_fails_the_audit_is_never_proposed(monkeypatch):
    snapshot = idle(2, backlog=None)
    intruder = snapshot.vehicles["AGV2"].route
    monkeypatch.setattr(repair, "shorten_idle_routes", lambda draft: draft.put("AGV1", intruder))
    with pytest.raises(UnsoundPlan):
        propose(snapshot)


def test_a_vehicle_that_cannot_move_bars_its_own_zone_and_no_more():
    slot, drop = PAPER.slots[1], T1.drop.node
    between = PAPER.slots[-1]
    terminal = replace(PAPER, zones=((slot, between), (between, drop)))
    snapshot = idle(2, obstacles=frozenset({slot, between}))
    snapshot.vehicles["AGV2"] = snapshot.vehicles["AGV2"]._replace(pinned=True)
    assert drop in [visit.node for visit in propose(snapshot, terminal).routes["AGV1"]]


@pytest.mark.parametrize("closed", ["C1", "C2"])
def test_a_low_battery_goes_to_the_charger_that_it_can_reach(closed):
    terminal = u_shape(chargers=2, energy={})
    snapshot = snapshot_of(terminal, parked(terminal, 1))
    snapshot.vehicles["AGV1"] = snapshot.vehicles["AGV1"]._replace(battery=Battery(0.1, 0.2))
    snapshot = replace(snapshot, closed_links=frozenset(terminal.roads.graph.in_edges(closed)))
    assert {propose(snapshot, terminal).routes["AGV1"][-1].node, closed} == {"C1", "C2"}


@pytest.mark.parametrize(("battery", "jobs"), [(None, 6), (Battery(0.7, 0.3), 2)])
def test_a_vehicle_gets_no_more_jobs_at_once_than_its_battery_covers(battery, jobs):
    """One gantry must start now on a long way, so the jobs that go before its box are due too."""
    terminal = u_shape(
        blocks=6, cranes_per_block=1, yard={"gantry_m_s": 0.05}, quay={"dual_trolley": False}
    )
    snapshot, quay = snapshot_of(terminal, parked(terminal, 1)), terminal.quay_cranes["QC1"]
    snapshot.vehicles["AGV1"] = snapshot.vehicles["AGV1"]._replace(battery=battery)
    for block in terminal.blocks.values():
        rail = terminal.rails[block.stations[0].rail]
        at_m = block.station(1 if block.id == "B6" else 40).position_m
        snapshot.cranes[rail.cranes[0]] = CraneOutlook(at_m, 0)
    backlog = [Job(block.id, block.station(40), quay) for block in terminal.blocks.values()]
    route = propose(replace(snapshot, backlog=backlog), terminal).routes["AGV1"]
    assert sum(len(visit.handovers) for visit in route) == 2 * jobs


def on_the_road(**changes):
    """AGV1 has left its slot for T1, and holds the next node. Returns that, and the old route."""
    route = propose(idle()).routes["AGV1"]
    snapshot = idle(backlog=None, under_way={"T1": T1})
    leaving = {"route": route, "released": 2, "due_ms": route[1].arrive_ms}
    snapshot.vehicles["AGV1"] = snapshot.vehicles["AGV1"]._replace(**leaving | changes)
    return snapshot, route


def lift_starts_ms(route):
    return [handover.start_ms for visit in route for handover in visit.handovers]


def test_a_vehicle_whose_work_is_cut_off_goes_to_a_slot():
    snapshot, _ = on_the_road()
    route = propose(replace(snapshot, closed_links=links_into(T1.pickup.node))).routes["AGV1"]
    assert lift_starts_ms(route) == []
    assert route[-1].node in PAPER.slots


def test_a_vehicle_that_is_shut_in_stops_soon_and_keeps_that_node_for_ever():
    snapshot, old = on_the_road()
    nodes = [visit.node for visit in old[:5]]
    closed = frozenset(PAPER.roads.links) - set(pairwise(nodes))
    route = propose(replace(snapshot, closed_links=closed)).routes["AGV1"]
    assert 2 <= len(route) < len(nodes)
    assert [visit.node for visit in route] == nodes[: len(route)]
    assert route[-1].depart_ms == FOREVER


def test_a_search_with_no_time_still_places_what_is_due():
    assert len(lift_starts_ms(propose(idle(budget_ms=0)).routes["AGV1"])) == 2


def test_times_follow_a_late_vehicle():
    snapshot, old = on_the_road(due_ms=100_000)
    drive_ms = PAPER.roads.shortest_ms(old[1].node)[T1.pickup.node]
    assert lift_starts_ms(propose(snapshot).routes["AGV1"])[0] == 100_000 + drive_ms


def test_times_follow_the_measured_pace():
    snapshot, old = on_the_road(pace=Pace(2.0, 1.0))
    route = propose(snapshot).routes["AGV1"]
    assert route[2].arrive_ms - route[1].depart_ms == 2 * (old[2].arrive_ms - old[1].depart_ms)


def test_times_follow_a_late_crane():
    snapshot, _ = on_the_road()
    snapshot.cranes["QC1"] = CraneOutlook(0, 500_000)
    assert lift_starts_ms(propose(snapshot).routes["AGV1"])[0] == 500_000
