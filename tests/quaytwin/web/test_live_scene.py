"""The view of a live twin, on a terminal in virtual time."""

from math import dist
from types import SimpleNamespace

import pytest

from adapters.runs.run_files import write_run
from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.history import runs
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import load_terminal
from quaytwin.web.layout import Layout
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.scene import find_events, link_rows
from quaytwin.web.slices import Slices
from quaytwin.web.views import TaskQuery
from simulators.faults import FatalError, Stall
from tests.random_terminals import random_terminal
from tests.virtual_site import task
from twin.messages.controls import Pause, Withdraw


def watched(tasks, vehicles=8):
    terminal = load_terminal("paper")
    virtual = VirtualTerminal(terminal, terminal.fleet(vehicles), Settings(Budget(0.02)))
    past = RecentPast(virtual.core.view)
    virtual.listen(past.hear)
    virtual.engine.arrival_listeners.append(past.arrived)
    clock = SimpleNamespace(now_ms=lambda: virtual.now_ms)
    runtime = SimpleNamespace(
        core=virtual.core, clock=clock, replans=virtual.replans, in_command=True
    )
    scene = LiveScene(runtime, past)
    scene.bound.read = lambda moves: None
    virtual.submit(generate_tasks(terminal, tasks, seed=2))
    return virtual, scene


async def test_vehicles_and_figures_are_shown_as_the_simulators_have_them(tmp_path):
    virtual, scene = watched(48)
    frames = []
    for _ in range(60):
        virtual.run_for(7.3)
        frames.append(await scene.frame(Slices()))
    midway = await scene.figures(Slices())
    virtual.run_until_done()
    write_run(tmp_path / "run.json", virtual.equipment.run())
    truth = runs.read_period(tmp_path / "run.json", None)
    archive = Archive(truth)
    for frame in frames:
        real = await PastScene(archive, frame.time_ms).frame(Slices())
        for shown, vehicle in zip(frame.vehicles, real.vehicles, strict=True):
            assert dist((shown.x, shown.y), (vehicle.x, vehicle.y)) < 1
    figures = await scene.figures(Slices())
    assert figures.empty_travel_share == pytest.approx(
        archive.figures.empty_share(truth.span), abs=0.01
    )
    assert (figures.completed, figures.queued, figures.finish_ms) == (48, 0, None)
    assert midway.finish_ms == pytest.approx(max(m.pickup.end_ms for m in truth.moves), rel=0.2)


async def test_the_schedule_keeps_the_first_plan_beside_what_became_of_it():
    virtual, scene = watched(16)
    view = virtual.core.view
    virtual.run_until(lambda: any(map(view.load, view.vehicle_ids)))
    vehicle = next(filter(view.load, view.vehicle_ids))
    task = view.load(vehicle)
    virtual.equipment.inject(Stall(machine=vehicle, duration_s=30), virtual.now_ms)
    virtual.run_until(lambda: not view.load(vehicle))
    (booking,) = [b for b in await scene.schedule(Slices()) if b.task == task]
    assert booking.pickup.start_ms == pytest.approx(booking.planned_pickup_ms, abs=2_000)
    assert booking.drop.start_ms >= booking.planned_drop_ms + 20_000


async def test_the_reservations_of_a_vehicle_follow_its_path_from_the_past_into_the_future():
    virtual, scene = watched(16)

    def is_well_on_its_way():
        vehicle = virtual.core.view.vehicle("AGV1")
        return vehicle.report and vehicle.report.index > 3 and len(vehicle.route) > 8

    virtual.run_until(is_well_on_its_way)
    vehicle = virtual.core.view.vehicle("AGV1")
    rows = await link_rows(scene, ("AGV1",), Slices())
    own = [min(window for window in row.windows if window[2] == "AGV1") for row in rows]
    assert own == sorted(own) and own[0][1] <= virtual.now_ms < own[-1][0]
    assert (vehicle.route[0].node, vehicle.route[1].node) in [row[:2] for row in rows]


async def test_a_long_queue_is_paged_and_searched_and_does_not_push_alarms_out():
    virtual, scene = watched(0)
    virtual.equipment.inject(FatalError(machine="AGV8"), 0)
    virtual.run_for(2)
    tasks = generate_tasks(virtual.terminal, 5_000, seed=0)
    virtual.submit(tasks)
    first, second = [await scene.tasks(TaskQuery(offset=n), Slices()) for n in (0, 100)]
    assert first.more and len({task.task for task in first.tasks + second.tasks}) == 200
    found = await scene.tasks(TaskQuery("queued", tasks[-1].task.lower()), Slices())
    assert [task.task for task in found.tasks] == [tasks[-1].task]
    assert [e.subject for e in await find_events(scene, "alarms", "", Slices())] == ["AGV8"]


@pytest.mark.parametrize("name", ["paper", "port", 0, 1, 2])
def test_on_any_terminal_a_crane_is_drawn_at_the_place_where_it_lifts(name):
    terminal = random_terminal(name) if isinstance(name, int) else load_terminal(name)
    layout = Layout(terminal)
    for station in terminal.stations.values():
        assert (
            dist(layout.on_rail(station.rail, station.position_m), layout.points[station.node]) < 1
        )
    assert all(near < far for near, far in (b["across_m"] for b in layout.drawing()["blocks"]))


@pytest.mark.parametrize("how", ["paused", "withdrawn"])
async def test_when_all_work_stops_the_rates_fall_and_no_finish_is_promised(how):
    virtual, scene = watched(80)
    virtual.run_for(300)
    before = await scene.figures(Slices())
    assert before.finish_ms
    for control in [Pause()] if how == "paused" else [Withdraw(machine=v) for v in virtual.fleet]:
        virtual.control(control)
    virtual.run_for(900)
    after = await scene.figures(Slices())
    assert after.moves_per_crane_hour < before.moves_per_crane_hour / 2
    assert after.crane_waiting_share > 0.7
    assert after.reason and {after.finish_ms, *(c.finish_ms for c in after.cranes)} == {None}
    virtual.run_for(3600)
    assert (await scene.figures(Slices())).moves_per_crane_hour == 0


async def test_a_crane_with_no_box_ready_keeps_its_rate():
    virtual, scene = watched(16)
    virtual.run_until_done()
    before = await scene.figures(Slices())
    virtual.submit([task("later", release_s=2000)])
    virtual.run_for(900)
    assert (await scene.figures(Slices())).moves_per_crane_hour == before.moves_per_crane_hour


async def test_all_that_a_broken_vehicle_holds_is_reserved_without_end():
    virtual, scene = watched(16)
    view = virtual.core.view
    virtual.run_until(lambda: view.load("AGV1") and len(view.vehicle("AGV1").base) > 2)
    virtual.equipment.inject(FatalError(machine="AGV1"), virtual.now_ms)
    virtual.run_for(200)
    base = view.vehicle("AGV1").base
    for node in base:
        for link in virtual.terminal.roads.graph.in_edges(node):
            first, *_ = await link_rows(scene, link, Slices())
            assert [(until, who) for _, until, who in first.windows] == [(None, "AGV1")]


async def test_a_search_for_a_vehicle_finds_all_of_its_events_and_no_others():
    virtual, scene = watched(24, vehicles=12)
    virtual.run_until_done()
    found = await find_events(scene, "all", " agv 1", Slices())
    assert found == [event for event in reversed(virtual.events) if event.vehicle == "AGV1"]
    assert any("AGV1" not in event.message for event in found)
    page = await scene.tasks(TaskQuery(search="agv1"), Slices())
    assert {row.vehicle for row in page.tasks} == {"AGV1"}


@pytest.mark.parametrize("typed", ["csqu3054383", "CSQU 305438 3", "csqu305", "305438"])
async def test_a_container_is_found_however_it_is_typed(typed):
    virtual, scene = watched(3)
    virtual.submit([task("ours", container="CSQU3054383")])
    page = await scene.tasks(TaskQuery(search=typed), Slices())
    assert [row.task for row in page.tasks] == ["ours"]
    assert {event.task for event in await find_events(scene, "all", typed, Slices())} == {"ours"}
