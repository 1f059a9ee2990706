"""Quay cranes that move along one rail as they change bay. The referee watches every run."""

from random import Random

import pytest

from controller.core.supervision import waits
from simulators.faults import CraneOutage
from tests.quays import at_stand, quay
from tests.virtual_site import Site, task
from twin.messages.controls import Restore, Withdraw
from twin.messages.revisions import Revision

BOX = "CSQU3054383"


def port(agvs=4, cranes=2, journal=False, **figures):
    """QC1 starts at stand 1, QC2 at stand 3."""
    terminal = quay(cranes, 2, hatch_cover_s=200, restow_s=90, **figures)
    return Site(agvs, terminal=terminal, journal=journal)


def run_of(crane, stand, boxes=2, **more):
    return [at_stand(f"{crane}.{stand}.{n}", crane, stand, **more) for n in range(boxes)]


def at_the_quay(run):
    """By task, in the order of time: the stand, and when the lift began and ended."""
    lifts = {}
    for move in run.tasks:
        end = "pickup" if move.direction in (None, "discharge") else "drop"
        node, *times_s = (getattr(move, f"{end}_{name}") for name in ("node", "start_s", "end_s"))
        lifts[move.id] = (node and int(node[1]), *times_s)
    return dict(sorted(lifts.items(), key=lambda lift: lift[1][1]))


def pitch_s(site):
    first, second = (site.terminal.quay_station("QC1", bay) for bay in (6, 18))
    return site.terminal.figures["QC1"].travel_ms(second.position_m - first.position_m) / 1000


def blockers(site, id):
    return [wait.blocker for wait in waits.task_chain(site.live, site.live.tasks.find(id))]


@pytest.mark.parametrize(("first", "stow_s"), [("discharge", 0), ("load", 55)])
def test_a_change_of_stand_costs_the_travel_the_bay_change_and_a_whole_fetch(first, stow_s):
    site = port(bay_change_s=40)
    site.submit([at_stand("old", "QC1", 1, direction=first), at_stand("new", "QC1", 2)])
    lifts = at_the_quay(site.finish())
    assert [stand for stand, _, _ in lifts.values()] == [1, 2]
    least_s = stow_s + pitch_s(site) + 40 + 110
    assert least_s <= lifts["new"][1] - lifts["old"][2] < least_s + 20
    assert site.told("alarm_raised") == []


def test_a_box_for_the_next_bay_is_on_its_way_before_the_crane_moves():
    site = port()
    site.submit([*run_of("QC1", 1), at_stand("load", "QC1", 2, direction="load")])
    lifts = at_the_quay(site.finish())
    assert lifts["load"][1] - lifts["QC1.1.1"][2] < pitch_s(site) + 15


def test_a_task_with_no_cell_is_worked_where_the_crane_started():
    site = port()
    site.submit([at_stand("away", "QC2", 4), task("plain", "QC2")])
    assert [stand for stand, _, _ in at_the_quay(site.finish()).values()] == [4, 3]


def test_a_long_move_along_the_quay_is_no_reason_for_an_alarm():
    site = port(gantry_m_s=0.2)
    site.submit([at_stand("far", "QC1", 2)])
    site.finish()
    assert site.told("alarm_raised") == []


def test_vehicles_wait_for_a_crane_in_slots_near_its_stand_and_leave_its_lanes_free():
    site = port(6)
    site.submit([*run_of("QC2", 3, 5), *run_of("QC2", 4, 5)])
    run, nodes = site.finish(), site.terminal.roads.nodes
    waits_m = []
    for vehicle, route in run.routes.items():
        pickups = sorted((m.pickup_start_s, m.pickup_node) for m in run.tasks if m.agv == vehicle)
        for stop in route[1:-1]:
            if stop.depart_s - stop.arrive_s > 100:
                assert stop.node in site.terminal.slots
                lane = next(node for start_s, node in pickups if start_s > stop.depart_s)
                waits_m.append(abs(nodes[stop.node].x - nodes[lane].x))
    assert waits_m
    assert max(waits_m) < 2 * pitch_s(site)


def test_idle_neighbours_give_way_one_behind_the_other():
    site = port(cranes=3)
    site.submit([at_stand("far", "QC1", 6)])
    assert at_the_quay(site.finish())["far"][0] == 6
    at_m = [site.equipment.cranes[crane].position_m for crane in ("QC1", "QC2", "QC3")]
    assert [at_m[1] - at_m[0], at_m[2] - at_m[1]] == pytest.approx([30, 30])


def test_two_cranes_take_turns_at_one_stand_by_runs_and_the_wait_has_a_name():
    site = port()
    site.submit([*run_of("QC1", 3, 3), *run_of("QC2", 3, 3)])
    site.run_for(150)
    assert site.blockers("QC1")[0] == blockers(site, "QC1.3.1")[0] == "QC2"
    assert [id[:3] for id in at_the_quay(site.finish())] == ["QC2"] * 3 + ["QC1"] * 3
    assert site.told("alarm_raised") == []


def test_a_crane_does_not_keep_out_the_neighbour_that_must_first_discharge_its_box():
    site = port()
    back = at_stand("back", "QC2", 3, direction="load", container=BOX)
    site.submit([at_stand("off", "QC1", 3, container=BOX), back])
    assert list(at_the_quay(site.finish())) == ["off", "back"]


def test_hatch_covers_and_restows_are_lifted_at_their_bays_and_take_turns_too():
    site = port()
    alone = [
        at_stand("open", "QC1", 3, direction="hatch_off"),
        at_stand("aside", "QC1", 2, direction="restow_off", container=BOX),
    ]
    site.submit([*alone, at_stand("box", "QC1", 3), *run_of("QC2", 3)])
    for each, bay in zip(alone, (30, 18), strict=True):
        site.run_until(lambda id=each.task: site.state(id) == "dropping")
        stand = site.terminal.quay_station("QC1", bay)
        assert site.equipment.cranes["QC1"].position_m == stand.position_m
    assert list(at_the_quay(site.finish())) == ["QC2.3.0", "QC2.3.1", "open", "aside", "box"]


@pytest.mark.parametrize("direction", ["discharge", "hatch_off"])
def test_a_faulty_crane_bars_its_stretch_and_the_alarm_names_it(direction):
    site = port()
    site.run_for(1)
    site.inject(CraneOutage(machine="QC2", duration_s=1_500))
    site.submit([at_stand("near", "QC1", 2), at_stand("far", "QC1", 4, direction=direction)])
    site.run_for(1_400)
    assert (site.state("near"), site.state("far")) == ("completed", "queued")
    [alarm] = [alarm for alarm in site.core.status().alarms if alarm.kind == "long_wait"]
    assert "until QC2 clears the rail; QC2 has a fault" in alarm.message
    site.finish()


def test_a_withdrawn_crane_leaves_by_the_end_of_the_rail_but_bars_it_in_the_middle():
    site = port(cranes=3)
    for crane in ("QC2", "QC3"):
        assert site.control(Withdraw(machine=crane)).ok
    site.submit([at_stand("beyond", "QC1", 5)])
    site.run_for(600)
    assert site.equipment.cranes["QC3"].position_m == site.terminal.rail_of["QC3"].max_m
    assert blockers(site, "beyond") == ["QC2", None]
    site.control(Restore(machine="QC2"))
    site.finish()


def test_a_cover_behind_a_withdrawn_crane_gets_its_alarm_while_other_work_goes_on():
    site = port(cranes=3)
    assert site.control(Withdraw(machine="QC2")).ok
    site.submit([at_stand("open", "QC1", 4, direction="hatch_off"), *run_of("QC3", 5, 6)])
    site.run_for(300)
    [alarm] = [alarm for alarm in site.core.status().alarms if alarm.kind == "long_wait"]
    assert "until QC2 clears the rail; QC2 is out of service" in alarm.message


def test_a_restart_in_mid_move_neither_hurries_the_trolley_nor_changes_the_turns():
    site = port(journal=True)
    site.submit([*run_of("QC1", 2), *run_of("QC2", 2, direction="load")])
    site.run_for(pitch_s(site) / 2)
    site.crash(down_s=5)
    lifts = at_the_quay(site.finish())
    assert [id[:3] for id in lifts] == ["QC1", "QC1", "QC2", "QC2"]
    assert lifts["QC1.2.0"][1] >= pitch_s(site) + 110


def test_a_box_on_its_way_goes_to_the_stand_of_its_new_cell():
    site = port()
    site.submit([at_stand("T", "QC1", 1, direction="load", ship="A")])
    site.run_until_state("T", "on_board")
    moved = at_stand("T", "QC1", 2, direction="load", ship="A", block="B2")
    site.revise([moved], Revision("R1"))
    assert at_the_quay(site.finish())["T"][0] == 2


def test_two_short_boxes_at_different_stands_are_no_twins():
    site = port()
    site.submit([at_stand(f"T{n}", "QC1", n, size=20, block="B1") for n in (1, 2)])
    assert [stand for stand, _, _ in at_the_quay(site.finish()).values()] == [1, 2]


@pytest.mark.parametrize(("seed", "dual_trolley"), [(0, True), (1, True), (2, False)])
def test_crossing_bays_never_deadlock_even_with_few_vehicles(seed, dual_trolley):
    random, site = Random(seed), port(2, cranes=3, dual_trolley=dual_trolley)
    stands, cranes = {}, list(site.terminal.quay_cranes)
    for number in range(12):
        stands[f"T{number}"] = stand = random.randint(1, 6)
        direction = random.choice(["load", "discharge"])
        site.submit([at_stand(f"T{number}", random.choice(cranes), stand, direction=direction)])
    assert {id: lift[0] for id, lift in at_the_quay(site.finish()).items()} == stands
