"""A water-side and a land-side crane carry boxes between the bays and the two ends of a block."""

from dataclasses import replace
from functools import cache
from random import Random

import pytest

from controller.core.cranes import gantry
from controller.core.supervision import waits
from simulators import faults
from tests.virtual_site import Site, task
from twin.errors import InputError
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.messages.controls import Cancel, Restore, Why, Withdraw
from twin.work.tasks import Task

WATER, LAND = "YC1", "YC2"
HANDOVER_S, STACK_S, GANTRY_M_S = 30, 40, 2


@cache
def terminal(trolleys=True):
    shape = {"quay_cranes": 2, "blocks": 2, "slots": 6, "bays": 30}
    description = {
        "format": FORMAT,
        "name": "test",
        "perpendicular": shape | {"stands_per_crane": 1, "racks": False},
        "quay": {"dual_trolley": trolleys},
        "yard": {"handover_s": HANDOVER_S, "stack_s": STACK_S, "gantry_m_s": GANTRY_M_S},
    }
    return assemble(Description.model_validate(description)).terminal


def with_one_crane(terminal):
    rail, block = terminal.rails["B1"], terminal.blocks["B1"]
    rail = replace(rail, cranes=(WATER,), start_positions_m=(0.0,), figures=rail.figures[:1])
    block = replace(block, ends=replace(block.ends, land_crane=WATER))
    return replace(
        terminal, rails=terminal.rails | {"B1": rail}, blocks=terminal.blocks | {"B1": block}
    )


def site_of(agvs=2, **options):
    return Site(agvs, terminal=options.pop("terminal", terminal()), **options)


def truck(id, direction, bay, **more):
    return Task(task=id, direction=direction, block="B1", bay=bay, **more)


def bay_m(bay):
    return terminal().blocks["B1"].ends.bay_m(bay)


def commands_to(site, crane=WATER):
    """A function that gives all but the moves so far, each as (action, position, second)."""
    heard = site.overhear(f"quaytwin/v1/+/cranes/{crane}/command")

    def so_far():
        first = {order["id"]: (at_ms, order) for at_ms, order in reversed(heard)}
        orders = (first[id] for id in sorted(first) if id)
        return [
            (o["action"], o["position_m"], ms / 1000) for ms, o in orders if o["action"] != "move"
        ]

    return so_far


def actions(commands):
    return [(action, at_m) for action, at_m, _ in commands()]


def finish(site):
    """Every box is in its bay, too."""
    run = site.finish()
    cranes = site.live.cranes.values()
    site.run_until(lambda: not any(crane.box or crane.command for crane in cranes))
    assert not any(site.equipment.referee.spreaders.boxes.values())
    assert site.equipment.referee.violations == []
    return run


def is_at(site, step, crane=WATER):
    command = site.live.cranes[crane].command
    doing = command and (command.step or command.lift or (site.live.cranes[crane].box and "carry"))
    return doing == step


def mixed_work(seed, count=16):
    random, tasks = Random(seed), []
    for n in range(count):
        direction = random.choice(["load", "discharge", "truck_in", "truck_out"])
        bay = random.randint(1, 30)
        if direction.startswith("truck"):
            tasks.append(truck(str(n), direction, bay, release_s=random.randint(0, 900)))
        else:
            tasks.append(task(str(n), random.choice(["QC1", "QC2"]), bay=bay, direction=direction))
    return tasks


@pytest.mark.parametrize("bay", [1, 30])
def test_a_discharged_box_is_stacked_after_its_handover(bay):
    site = site_of(1)
    commands = commands_to(site)
    site.submit([task("1", bay=bay)])
    finish(site)
    assert actions(commands) == [("drop", 0), ("stack", bay_m(bay))]
    takes_s = commands()[1][2] - commands()[0][2]
    assert takes_s == pytest.approx(HANDOVER_S + bay_m(bay) / GANTRY_M_S, abs=1)


def test_a_box_to_load_is_fetched_so_that_its_vehicle_does_not_wait():
    site = site_of(1)
    commands = commands_to(site)
    site.submit([task("1", bay=30, direction="load")])
    run = finish(site)
    assert actions(commands) == [("fetch", bay_m(30)), ("pickup", 0)]
    [stop] = [stop for stop in run.routes["AGV1"] if stop.node == run.tasks[0].pickup_node]
    assert commands()[1][2] - stop.arrive_s < 15


def test_trucks_are_served_at_the_land_end_by_the_land_side_crane():
    site = site_of(1)
    water, land = commands_to(site), commands_to(site, LAND)
    site.submit([truck("in", "truck_in", 1), truck("out", "truck_out", 20, release_s=600)])
    finish(site)
    end_m = site.terminal.rails["B1"].max_m
    wanted = [("drop", end_m), ("stack", bay_m(1)), ("fetch", bay_m(20)), ("pickup", end_m)]
    assert (actions(land), water()) == (wanted, [])
    assert land()[-1][2] == pytest.approx(600, abs=2)


def test_the_cranes_work_side_by_side_where_their_bays_allow_it():
    def end_s(water_bay, land_bay):
        site = site_of(3)
        boxes = [task(f"q{n}", bay=water_bay) for n in range(3)]
        site.submit([*boxes, *(truck(f"t{n}", "truck_in", land_bay) for n in range(5))])
        finish(site)
        return site.now_ms / 1000

    assert end_s(14, 18) + 120 < end_s(15, 16)


@pytest.mark.parametrize(
    ("seed", "cranes", "trolleys"), [(0, 2, True), (1, 2, False), (2, 1, True)]
)
def test_mixed_work_starts_when_it_was_planned_to(seed, cranes, trolleys):
    site = site_of(4, terminal=terminal(trolleys) if cranes == 2 else with_one_crane(terminal()))
    site.submit(mixed_work(seed))
    late_ms = []

    def note_lateness():
        planned = (handover for handover, vehicle in site.live.bookings.on("B1") if vehicle)
        late_ms.extend(handover.start_ms - handover.not_before_ms for handover in planned)
        return not site.live.tasks.open

    site.run_for(1)
    site.run_until(note_lateness)
    finish(site)
    assert max(late_ms) < 20_000
    assert site.told("alarm_raised") == []


def test_twins_are_one_cycle():
    site = site_of(1)
    commands = commands_to(site)
    site.submit([task(id, bay=9, size=20, direction="load") for id in "ab"])
    finish(site)
    assert actions(commands) == [("fetch", bay_m(9)), ("pickup", 0)]


def test_a_shift_goes_from_bay_to_bay_of_two_blocks():
    site = site_of(1)
    origin, target = commands_to(site), commands_to(site, "YC3")
    site.submit([Task(task="1", direction="shift", from_block="B1", from_bay=5, block="B2", bay=7)])
    finish(site)
    assert actions(origin) == [("fetch", bay_m(5)), ("pickup", 0)]
    assert actions(target) == [("drop", 0), ("stack", bay_m(7))]


def test_a_shift_within_one_block_is_refused():
    shift = Task(task="1", direction="shift", from_block="B1", from_bay=5, block="B1", bay=7)
    with pytest.raises(InputError, match="one handover point"):
        shift.stations(terminal())


def test_a_fetched_box_goes_back_when_its_task_is_cancelled():
    site = site_of(1)
    commands = commands_to(site)
    site.submit([task("1", bay=20, direction="load")])
    site.run_until(lambda: is_at(site, "carry"))
    assert site.control(Cancel(task="1")).ok
    finish(site)
    assert actions(commands) == [("fetch", bay_m(20)), ("stack", bay_m(20))]


CYCLE = [("load", "fetch"), ("load", "carry"), ("load", "pickup")]
CYCLE += [("discharge", "drop"), ("discharge", "carry"), ("discharge", "stack")]


@pytest.mark.parametrize(("direction", "step"), CYCLE)
def test_a_restart_in_mid_cycle_loses_no_box(direction, step):
    site = site_of(1, journal=True)
    site.submit(
        [task("1", bay=20, direction=direction), truck("t", "truck_out", 18, release_s=300)]
    )
    site.run_until(lambda: is_at(site, step))
    site.run_for(3)
    site.crash()
    site.run_for(50)
    site.restart()
    finish(site)


@pytest.mark.parametrize("forgets", [False, True])
@pytest.mark.parametrize(
    ("direction", "step"), [each for each in CYCLE if each[1] not in ("pickup", "drop")]
)
def test_a_crane_that_reboots_in_mid_cycle_loses_no_box(direction, step, forgets):
    site = site_of(1)
    site.submit([task("1", bay=20, direction=direction), task("2", bay=3, direction=direction)])
    site.run_until(lambda: is_at(site, step))
    site.run_for(3)
    site.inject(faults.CraneReboot(machine=WATER, duration_s=20, forgets_command=forgets))
    finish(site)


def stop_land_crane_over_bay(site, bay, duration_s):
    site.submit([truck("t", "truck_in", bay)])
    site.run_until(lambda: is_at(site, "stack", LAND))
    site.run_for(3)
    site.inject(faults.CraneOutage(machine=LAND, duration_s=duration_s, suspends=True))
    site.run_for(1)


@pytest.mark.parametrize("trolleys", [True, False])
def test_a_crane_that_fails_in_mid_block_cuts_off_only_the_bays_behind_it(trolleys):
    site = site_of(2, terminal=terminal(trolleys))
    stop_land_crane_over_bay(site, 15, 1_000)
    site.submit([task("far", "QC1", bay=25), task("near", "QC2" if trolleys else "QC1", bay=5)])
    site.run_for(900)
    assert (site.state("near"), site.state("far")) == ("completed", "queued")
    chain = waits.task_chain(site.live, site.live.tasks.find("far"))
    assert [(wait.cause, wait.blocker) for wait in chain] == [("crane", LAND), ("fault", None)]
    finish(site)


def test_a_crane_that_cannot_get_to_the_bay_of_its_box_says_why():
    site = site_of(2)
    site.submit([task("1", bay=28)])
    site.run_until(lambda: is_at(site, "drop"))
    # A sensor that fails makes the land-side crane hold the rail as far as it claims to be.
    site.inject(faults.CraneOutage(machine=LAND, duration_s=800))
    site.inject(faults.WrongCranePosition(machine=LAND, offset_m=-100, duration_s=790))
    site.submit([task("2", bay=1)])
    site.run_for(700)
    assert (site.state("1"), site.state("2")) == ("completed", "queued")
    assert site.control(Why(vehicle=WATER)).message.startswith(
        f"{WATER} waits for {LAND} to clear the bay for the box of task 1; {LAND} "
    )
    chain = waits.task_chain(site.live, site.live.tasks.find("2"))
    assert [wait.blocker for wait in chain] == [WATER, LAND, None]
    finish(site)


def test_a_silent_crane_keeps_all_the_track_that_it_was_sent_along():
    site = site_of(1)
    site.submit([truck("t", "truck_in", 5)])
    site.run_until(lambda: is_at(site, "carry", LAND))
    site.inject(faults.Silence(machine=LAND, duration_s=700))
    site.submit([task("1", bay=10)])
    site.run_for(690)
    assert site.state("1") != "completed"
    assert site.equipment.cranes[WATER].position_m <= bay_m(5) - site.terminal.rails["B1"].gap_m
    finish(site)


@pytest.mark.parametrize(
    ("crane", "waits", "goes"), [(WATER, "ship", "truck"), (LAND, "truck", "ship")]
)
def test_with_one_crane_withdrawn_its_end_waits_and_the_other_reaches_every_bay(crane, waits, goes):
    site = site_of(1)
    site.submit([task("0", bay=15), truck("00", "truck_in", 16)])
    site.run_until(lambda: is_at(site, "carry", crane))
    assert site.control(Withdraw(machine=crane)).state == "withdrawing"
    site.submit([task("ship", bay=30), truck("truck", "truck_out", 1)])
    site.run_for(1_500)
    assert (site.state(goes), site.state(waits)) == ("completed", "queued")
    assert site.live.cranes[crane].box is None
    [alarm] = site.core.status().alarms
    assert f"{crane} is out of service" in alarm.message
    site.control(Restore(machine=crane))
    finish(site)


def test_why_tells_what_a_crane_does_with_a_box():
    site = site_of(1)
    site.submit([task("1", bay=30, direction="load")])
    for step, words in (("fetch", "fetches"), ("carry", "carries")):
        site.run_until(lambda step=step: is_at(site, step))
        assert site.control(Why(vehicle=WATER)).message == f"{WATER} {words} the box of task 1."


def test_the_referee_sees_it_if_the_controller_lets_the_cranes_meet(monkeypatch):
    monkeypatch.setattr(gantry, "claims_before", lambda live, crane: [])
    monkeypatch.setattr(gantry, "_clear_of_neighbours", lambda cranes, crane, wanted_m: wanted_m)
    site = site_of(1)
    site.submit([task("1", bay=25), truck("t", "truck_in", 5)])
    site.run_until_done(patience_s=900)
    site.run_for(200)
    assert {violation.rule for violation in site.equipment.referee.violations} == {"crane_gap"}


def test_a_crane_that_is_far_ahead_of_the_plan_does_not_wait_for_it_to_fetch():
    site = site_of(1)
    site.run_for(5)
    site.submit(
        [truck("in", "truck_in", 28, release_s=20), truck("out", "truck_out", 28, release_s=30)]
    )
    site.run_for(10)
    bookings = site.live.bookings
    bookings.replace(
        [
            each._replace(
                handover=each.handover._replace(start_ms=each.handover.start_ms + 600_000)
            )
            for each in bookings.on("B1")
        ]
    )
    site.finish()
    assert site.now_ms < 400_000
