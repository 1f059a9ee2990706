"""Vehicles of different figures and classes, driven by the simulators and judged by the referee."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

from adapters.worklists.generator import generate_tasks
from controller.core.restart import fitted
from controller.planning.routing.road_classes import road_classes
from quaytwin import InputError, load_terminal, plan, simulate
from quaytwin.terminals import choose_fleet, with_fleet
from simulators.faults import Misplaced, load_faults
from tests.controller.planning.makers import PAPER, u_shape
from tests.fleets import fleet_file, restricted
from tests.needs import REPOSITORY
from tests.virtual_site import Site, task
from twin.messages.events import EventType
from twin.site.roads import NOBODY, Access

SMALL = u_shape(quay_cranes=2, blocks=2, slots=6, chargers=2, energy={"battery_kwh": 200})
OLD = {"speed_m_s": 3, "loaded_speed_m_s": 2, "acceleration_m_s2": 0.2, "battery_kwh": 40}
NEW = {"speed_m_s": 9, "acceleration_m_s2": 1.5, "length_m": 9, "width_m": 3.4}
NOT_OLD = Access(barred=frozenset(["old"]))


def site_with(terminal, path, **options):
    fleet = choose_fleet(terminal, None, path)
    terminal = with_fleet(terminal, fleet)
    return Site(len(fleet.slots), terminal=terminal, profiles=fleet.profiles, **options)


def drives(run, vehicle):
    """Each link that it drove, with its time and whether it had a box."""
    own = [move for move in run.tasks if move.agv == vehicle]
    for here, there in pairwise(run.routes[vehicle]):
        loaded = any(m.pickup_end_s <= here.depart_s < m.drop_start_s for m in own)
        yield (here.node, there.node), there.arrive_s - here.depart_s, loaded


@pytest.mark.parametrize(("name", "vehicles"), [("paper", 12), ("port", 12), ("perpendicular", 8)])
@pytest.mark.slow
def test_a_fleet_with_every_second_vehicle_half_as_fast_beats_its_fast_half(
    name, vehicles, tmp_path
):
    terminal = load_terminal(name)
    tasks = generate_tasks(terminal, 36, seed=1)
    half_m_s = max(link.speed_m_s for link in terminal.roads.links.values()) / 2
    path = fleet_file(tmp_path, ["default", "slow"] * (vehicles // 2), slow={"speed_m_s": half_m_s})
    mixed = simulate(terminal, tasks, fleet=path, budget_s=0.01)
    fast_half = simulate(terminal, tasks, agvs=vehicles // 2, budget_s=0.01)
    assert (mixed.violations, mixed.alarms, len(mixed.tasks)) == ([], [], 36)
    assert mixed.makespan_s < 0.95 * fast_half.makespan_s


@pytest.mark.parametrize("work", [plan, simulate])
def test_each_vehicle_drives_at_its_own_speed_and_none_above_the_limit(work, tmp_path):
    profiles = {"slow": {"speed_m_s": 4, "loaded_speed_m_s": 2}, "fast": {"speed_m_s": 10}}
    path = fleet_file(tmp_path, ["slow", "fast"], **profiles)
    run = work(PAPER, generate_tasks(PAPER, 8), fleet=path, budget_s=0.01)
    times_s = {
        vehicle: {(loaded, round(took_s, 2)) for _, took_s, loaded in drives(run, vehicle)}
        for vehicle in run.routes
    }
    assert times_s == {"AGV1": {(False, 5), (True, 10)}, "AGV2": {(False, 4), (True, 4)}}


def test_one_box_goes_to_the_vehicle_that_is_done_first_not_to_the_nearest(tmp_path):
    near = plan(PAPER, [task("1")], agvs=2, budget_s=0.01).tasks[0].agv
    classes = ["slow" if vehicle == near else "default" for vehicle in ("AGV1", "AGV2")]
    path = fleet_file(tmp_path, classes, slow={"loaded_speed_m_s": 1})
    assert plan(PAPER, [task("1")], fleet=path, budget_s=0.01).tasks[0].agv != near


def test_unlike_bodies_work_together_with_no_alarm(tmp_path):
    site = site_with(SMALL, fleet_file(tmp_path, ["old", "new", "default"], old=OLD, new=NEW))
    site.discharge(14)
    run = site.finish()
    assert site.told(EventType.ALARM_RAISED) == []
    assert {move.agv for move in run.tasks if move.agv} == {"AGV1", "AGV2", "AGV3"}
    for link, took_s, loaded in drives(run, "AGV1"):
        assert SMALL.roads.links[link].length_m / took_s <= (2 if loaded else 3) + 0.01


def test_a_vehicle_that_brakes_badly_is_released_far_enough_to_keep_its_speed(tmp_path):
    path = fleet_file(tmp_path, ["weak"], weak={"acceleration_m_s2": 0.2})
    site, terminal = site_with(SMALL, path), SMALL
    site.discharge(1)
    longest_m = 0

    def note_base():
        nonlocal longest_m
        ahead = pairwise(site.live.vehicles["AGV1"].base[1:])
        longest_m = max(longest_m, sum(terminal.roads.links[link].length_m for link in ahead))
        return not site.core.open_tasks

    site.run_for(1)
    site.run_until(note_base)
    assert longest_m >= 6**2 / (2 * 0.2)


def test_orders_give_a_loaded_vehicle_its_limit(tmp_path):
    site = site_with(PAPER, fleet_file(tmp_path, ["slow"], slow={"loaded_speed_m_s": 2}))
    orders = site.orders_to("AGV1")
    site.submit([task("1")])
    [move] = site.finish().tasks
    limits = {
        (move.pickup_end_s <= at_ms / 1000 < move.drop_start_s, edge.get("maxSpeed"))
        for at_ms, order in orders
        for edge in order["edges"]
        if edge["released"]
    }
    assert limits == {(False, None), (True, 2)}


def test_a_small_battery_drains_faster_and_has_a_larger_reserve(tmp_path):
    site = site_with(SMALL, fleet_file(tmp_path, ["old", "default"], old={"battery_kwh": 20}))
    site.run_for(1)
    small, large = (v.energy.battery(()).reserve - 0.08 for v in site.live.vehicles.values())
    assert small == pytest.approx(10 * large, rel=0.01)
    site.discharge(16)
    run = site.finish()
    assert any(visit.node in SMALL.chargers for visit in run.routes["AGV1"])


@pytest.mark.parametrize("faults", ["none", "heavy"])
def test_no_vehicle_drives_a_link_that_is_barred_to_it(faults, tmp_path):
    tasks = generate_tasks(PAPER, 24, seed=2)
    path = fleet_file(tmp_path, ["old", "default"] * 3, old={})
    free = simulate(PAPER, tasks, fleet=path, budget_s=0.002)
    used = [(link, loaded) for link, _, loaded in drives(free, "AGV1")]
    terminal = PAPER
    for rule, load in ((NOT_OLD, False), (NOBODY, True)):
        terminal = next(
            changed
            for link, loaded in used[len(used) // 3 :]
            if loaded == load
            and (changed := restricted(terminal, [link], rule, empty=not load))
            and _is_connected(changed)
        )
    site = site_with(terminal, path, plan=load_faults(faults), seed=3)
    site.submit(tasks)
    run = site.finish()
    assert site.replans.count and ("planner_failed", "planner") not in site.alarms()
    assert len(site.terminal.driving("AGV1", loaded=True).barred) == 2
    for vehicle in run.routes:
        for link, _, loaded in drives(run, vehicle):
            assert link not in site.terminal.driving(vehicle, loaded=loaded).barred


def _is_connected(terminal):
    barred = terminal.roads.barred_to("old", loaded=True)
    stations = terminal.stations.keys()
    return all(stations <= terminal.roads.leading_to([node], barred) for node in stations)


def links_at(node, *, into):
    return [link for link in PAPER.roads.links if link[into] == node]


DROP, PICKUP = PAPER.blocks["B1"].station(11).node, PAPER.quay_cranes["QC1"].node


@pytest.mark.parametrize(
    "terminal",
    [
        restricted(PAPER, links_at(DROP, into=True), NOT_OLD, empty=False),
        restricted(PAPER, links_at(DROP, into=False), NOT_OLD, loaded=False),
        restricted(PAPER, links_at(PICKUP, into=True), NOT_OLD),
    ],
)
def test_a_box_goes_to_the_one_vehicle_that_has_a_way(terminal, tmp_path):
    path = fleet_file(tmp_path, ["old"] * 19 + ["slow"], old={}, slow={"speed_m_s": 2})
    run = simulate(terminal, [task("1"), task("2")], fleet=path, budget_s=0.002)
    assert ([move.agv for move in run.tasks], run.violations) == (["AGV20"] * 2, [])


def test_a_lane_that_is_entered_empty_and_left_loaded_can_be_worked():
    terminal = restricted(PAPER, links_at(PICKUP, into=True), NOBODY, empty=False)
    terminal = restricted(terminal, links_at(PICKUP, into=False), NOBODY, loaded=False)
    run = simulate(terminal, [task("1"), task("2")], agvs=2, budget_s=0.002)
    assert (len(run.tasks), run.violations) == (2, [])


def test_a_task_that_no_class_can_reach_is_refused_offline_and_has_a_cause_live(tmp_path):
    terminal = restricted(PAPER, links_at(DROP, into=True), NOT_OLD, empty=False)
    path, way = fleet_file(tmp_path, ["old"] * 2, old={}), f"from node {PICKUP} to node {DROP}"
    for work in (plan, simulate):
        with pytest.raises(InputError, match=f"Task 1: barred links .* drive loaded {way}"):
            work(terminal, [task("1")], fleet=path)
    site = site_with(terminal, path)
    site.submit([task("1"), task("2", "QC2", "B4")])
    site.run_for(300)
    assert site.state("2") == "completed"
    [alarm] = site.core.status().alarms
    assert f"every open road {way} with a load is barred to the vehicles" in alarm.message


def test_a_vehicle_whose_only_way_out_is_barred_names_that_link():
    terminal = restricted(PAPER, links_at(PICKUP, into=False), NOBODY, loaded=False)
    site = Site(1, Misplaced(machine="AGV1", to_node=PICKUP), terminal=terminal)
    site.run_for(200)
    [alarm] = site.core.status().alarms
    assert f"cut off by the link {PICKUP}>" in alarm.message and "barred to it" in alarm.message


def test_the_referee_sees_what_a_controller_with_the_wrong_files_does(tmp_path):
    barred = restricted(PAPER, links_at(DROP, into=True), NOBODY, empty=False)
    site = Site(1, actual=barred)
    site.submit([task("1")])
    site.run_until_done()
    [violation] = site.equipment.referee.violations
    assert violation.rule == "barred_link" and "AGV1 drives loaded" in violation.message


def test_a_restart_takes_new_speeds_and_sizes_while_work_is_under_way(tmp_path):
    port = load_terminal("port")
    site = Site(2, terminal=port, journal=True)
    site.discharge(4)
    site.run_for(100)
    saved = site.journal.load()

    def restart(**figures):
        fleet = choose_fleet(port, None, fleet_file(tmp_path, ["own", "default"], own=figures))
        return fitted(saved, with_fleet(port, fleet), fleet.slots)

    assert restart(**OLD, length_m=12).vehicles == saved.vehicles
    wider = restart(width_m=4)
    assert wider.site.layout != saved.site.layout and wider.vehicles == saved.vehicles


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_the_commands_take_a_fleet_file_and_do_not_write_over_it(command, cli, tmp_path):
    (tmp_path / "tasks.csv").write_text("task,quay_crane,block,bay\n1,QC1,B1,3\n")
    fleet = tmp_path / "fleet.toml"
    fleet.write_text((REPOSITORY / "examples/mixed-fleet.toml").read_text())
    words = command, "tasks.csv", "--budget", 0.01
    assert cli(*words, "--fleet", fleet, "--out", "run.json")[0] == 0
    assert "O-3" in json.loads((tmp_path / "run.json").read_text())["routes"]
    for wrong in (("--fleet", fleet, "--agvs", 2), ()):
        status, _, err = cli(*words, *wrong, "--out", "run.json")
        assert (status, "either --agvs N or --fleet FILE" in err) == (2, True)
    assert cli(*words, "--fleet", fleet, "--out", fleet)[0] == 2


@pytest.mark.slow
def test_a_sweep_takes_the_first_vehicles_of_a_fleet_file(cli, tmp_path):
    path = fleet_file(tmp_path, ["slow", "default"], slow={"speed_m_s": 1})
    words = "compare", "--tasks", 2, "--budget", 0.002, "--cores", 1, "--agvs"
    assert cli(*words, 1)[0] == cli(*words, 1, "--fleet", path)[0] == 0
    lines = map(json.loads, (tmp_path / "results/fleet.jsonl").read_text().splitlines())
    own_s, slow_s = (line["makespan_s"] for line in lines if "makespan_s" in line)
    assert slow_s > 2 * own_s
    assert "has 2 vehicles, not 3" in cli(*words, 3, "--fleet", path)[2]


def test_a_fleet_of_many_speeds_shares_tables_and_none_is_planned_too_fast(tmp_path):
    profiles = {f"p{number}": {"speed_m_s": 3 + number / 20} for number in range(20)}
    path = fleet_file(tmp_path, profiles, **profiles)
    terminal = with_fleet(PAPER, choose_fleet(PAPER, None, path))
    assert len(road_classes(terminal)[0]) <= 6
    run = plan(PAPER, generate_tasks(PAPER, 30), fleet=path, budget_s=0.01)
    for vehicle in run.routes:
        own_s = 20 / terminal.type_of(vehicle).speed_m_s
        assert all(own_s - 0.001 <= took_s <= 1.1 * own_s for _, took_s, _ in drives(run, vehicle))


def test_the_papers_solvers_refuse_slower_vehicles(tmp_path):
    path = fleet_file(tmp_path, ["slow"], slow={"speed_m_s": 2})
    with pytest.raises(InputError, match="every vehicle drives at the links' speed"):
        plan(PAPER, [task("1")], fleet=path, solver="aga")


def test_no_run_beats_the_bound_of_a_fleet_that_accelerates_better(tmp_path):
    terminal = replace(u_shape(quay={"dual_trolley": False}), energy=None)
    path = fleet_file(tmp_path, ["new"], new={"acceleration_m_s2": 5})
    run = plan(terminal, generate_tasks(terminal, 1), fleet=path, budget_s=0.01)
    assert run.lower_bound_s <= run.makespan_s
