import json

from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import FatalError, Repair
from tests.virtual_site import Site, task
from twin.messages import controls
from twin.site.paper import paper_terminal
from twin.work.tasks import TaskState


def test_road_from_before_a_restart_is_published_only_once_it_has_times():
    """The first repair starts a plan that still takes the other vehicles for broken."""
    terminal, paths = paper_terminal(), []
    virtual = VirtualTerminal(terminal, terminal.fleet(4), Settings(Budget(0.02)), journal=True)
    virtual.submit(generate_tasks(terminal, 6))
    virtual.run_for(40)
    for vehicle in virtual.fleet:
        virtual.equipment.inject(FatalError(machine=vehicle), virtual.now_ms)
    virtual.run_for(5)
    virtual.crash()
    virtual.restart()
    virtual.run_for(60)
    virtual.tap(lambda m, _: paths.append(json.loads(m.payload)), "quaytwin/v1/paper/plan/+")
    for vehicle in virtual.fleet:
        virtual.equipment.inject(Repair(machine=vehicle), virtual.now_ms)
        virtual.run_for(0.001)
    virtual.run_until_done()
    links = [link for path in paths for link in path["links"]]
    assert links and all(link["enter"] < link["exit"] for link in links)


def test_a_path_names_its_task_no_longer_than_the_vehicle_has_it():
    site = Site(1)
    paths = site.overhear("quaytwin/v1/paper/plan/AGV1")
    site.submit([task("a"), task("b")])
    while site.core.open_tasks:
        site.run_for(5)
        assert paths[-1][1].get("task") == site.core.view.vehicle("AGV1").task
    assert paths[-1][1]["task"] is None


def test_a_task_that_is_cancelled_in_a_pause_leaves_the_path():
    site = Site(1)
    paths = site.overhear("quaytwin/v1/paper/plan/AGV1")
    site.submit([task("a")])
    site.run_until_state("a", TaskState.ASSIGNED)
    site.control(controls.Pause())
    site.control(controls.Cancel(task="a"))
    site.run_for(5)
    assert (paths[-1][1]["task"], paths[-1][1]["links"]) == (None, [])
