"""Plans on a terminal with racks: made offline, and audited."""

from dataclasses import replace

import pytest

from adapters.runs.building import run_from_routes
from controller.planning.offline import book_trucks, plan_offline
from controller.planning.problem import Budget, Fork, Stop
from controller.planning.racks import RackOutlook, with_rack_lifts
from controller.planning.replan.audit import UnsoundPlan, audit
from controller.planning.workload import appointments_of, jobs_of
from tests.controller.planning import rules
from tests.controller.planning.makers import idle_board, snapshot_of
from tests.rack_terminals import mixed_work, rack_terminal
from twin.routes import Lift
from twin.time import FOREVER
from twin.work.tasks import Task

TERMINAL = rack_terminal()
QUAY, YARD = TERMINAL.quay_cranes["QC1"], TERMINAL.blocks["B1"].station(2)
DISCHARGE = [Stop("T1", Lift.PICKUP, QUAY), Stop("T1", Lift.DROP, YARD)]
LOAD = [Stop("T1", Lift.PICKUP, YARD), Stop("T1", Lift.DROP, QUAY)]


def planned(terminal, tasks, vehicles=4):
    jobs, trucks = jobs_of(terminal, tasks), book_trucks(terminal, appointments_of(terminal, tasks))
    options = {"solver": "gsoa", "budget": Budget(0.02, counted=True), "seed": 0, "lifts": trucks}
    routes = plan_offline(terminal, terminal.fleet(vehicles), jobs, **options)
    assert rules.faults(terminal, routes, trucks) == []
    assert list(rules.job_faults(terminal, routes, jobs)) == []
    return run_from_routes(terminal, routes, trucks=trucks, tasks=tasks)


@pytest.mark.parametrize(("lanes", "trolley"), [(1, True), (3, True), (2, False)])
def test_a_whole_list_is_planned_within_the_rules_of_racks(lanes, trolley):
    shift = {"direction": "shift", "from_block": "B1", "from_bay": 1, "bay": 3}
    others = [
        Task(task="S2", block="B2", **shift),
        Task(task="K1", block="B1", bay=1, direction="truck_in", release_s=500),
    ]
    run = planned(rack_terminal(lanes, trolley=trolley), [*mixed_work(90), *others])
    assert len(run.tasks) == 92
    assert all(move.onto_rack or move.off_rack for move in run.tasks if move.agv)
    assert all(move.yard_crane for move in run.tasks)


def test_racks_free_vehicles_sooner_when_they_are_short():
    """With a third vehicle the yard cranes set the pace, and racks gain nothing."""
    direct, racks = (
        planned(rack_terminal(racks=each), mixed_work(60), 2) for each in (False, True)
    )
    assert racks.makespan_s < 0.97 * direct.makespan_s


def route_for(stops, **racks):
    board = idle_board(TERMINAL, 1, racks={f"B1.{name[-1]}": rack for name, rack in racks.items()})
    return board.route("AGV1") if board.reroute("AGV1", Fork(0, 0), stops) else None


def at_rack(route):
    return next(h for visit in route for h in visit.handovers if h.is_at_rack)


def test_a_full_rack_is_left_alone_except_by_the_vehicle_for_its_box():
    full, own = RackOutlook("other", -FOREVER), RackOutlook("T1", 400_000)
    for stops in (DISCHARGE, LOAD):
        assert at_rack(route_for(stops, lane1=full)).station.node == "B1.2"
        assert route_for(stops, lane1=full, lane2=RackOutlook(None, FOREVER)) is None
    pickup = at_rack(
        route_for([LOAD[0]._replace(station=YARD.in_lane("B1.2")), LOAD[1]], lane2=own)
    )
    assert pickup.rack_lift is None
    assert pickup.start_ms > 400_000


def early(handover, left_ms):
    return handover.rack_lift._replace(start_ms=left_ms - 1)


@pytest.mark.parametrize(
    ("stops", "lift_for", "box", "match"),
    [
        (DISCHARGE, early, None, "two machines would use rack"),
        (DISCHARGE, None, "T9", "AGV1 would come to rack B1.1 while it holds T9"),
        (LOAD, None, "T9", "a crane would come to rack B1.1 while it holds T9"),
        (LOAD, lambda *_: None, None, "AGV1 would come to rack B1.1 while it holds nothing"),
    ],
)
def test_the_audit_refuses_a_plan_that_breaks_a_rule_of_racks(stops, lift_for, box, match):
    route = route_for(stops, lane2=RackOutlook(None, FOREVER))
    snapshot = replace(snapshot_of(TERMINAL, {"AGV1": route}), sequences={})
    audit(TERMINAL, snapshot, {"AGV1": route}, [])
    snapshot = replace(snapshot, racks={"B1.1": RackOutlook(box, -FOREVER)})
    with pytest.raises(UnsoundPlan, match=match):
        audit(
            TERMINAL,
            snapshot,
            {"AGV1": with_rack_lifts(route, lift_for) if lift_for else route},
            [],
        )
