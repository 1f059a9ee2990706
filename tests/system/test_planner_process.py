"""Whatever happens to the planner's process costs one replan."""

import asyncio
import os
import signal
from contextlib import closing
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from adapters.worklists.generator import generate_tasks
from controller.planning import Budget, Replanner
from controller.settings import Settings
from quaytwin.service.planner_process import PlannerProcess
from tests.processes import ROOT, descendants, is_alive, until
from tests.virtual_site import Site
from twin.errors import WorkFailed
from twin.site.paper import paper_terminal

RULE = """
import os, pathlib, structlog
HERE = pathlib.Path(__file__).parent
with (HERE / "loaded").open("a") as loaded:
    print(os.getpid(), file=loaded)

def rule(decision):
    print("thinking")
    if (HERE / "crash").exists():
        (HERE / "crash").unlink()
        os.kill(os.getpid(), 9)
    if (HERE / "complain").exists():
        structlog.get_logger().info("stuck", on=lambda: None)
        raise KeyError("no idea")
"""


@pytest.fixture
def rule(tmp_path):
    (tmp_path / "rules.py").write_text(RULE)
    return f"{tmp_path / 'rules.py'}:rule"


@pytest.fixture
def snapshot(monkeypatch):
    """With tasks to place, for three vehicles on `paper`."""
    seen, propose = [], Replanner.propose
    monkeypatch.setattr(Replanner, "propose", lambda it, s: seen.append(s) or propose(it, s))
    site = Site(3)
    site.run_for(1)
    site.discharge(3)
    site.run_until(lambda: seen and seen[-1].backlog)
    return seen[-1]


async def test_a_planner_that_raises_hangs_or_dies_is_replaced(snapshot, rule, tmp_path):
    terminal = paper_terminal()

    async def plan(snapshot=snapshot):
        proposal = await asyncio.wrap_future(planner.propose(snapshot))
        assert any(len(route) > 1 for route in proposal.routes.values())
        return proposal

    with closing(PlannerProcess()) as planner:
        await planner.set_up(terminal, terminal.fleet(3), Settings(Budget(0.1), solver=rule))
        (tmp_path / "rules.py").write_text("half edited (")
        (tmp_path / "complain").touch()
        with capture_logs() as lines:
            assert "KeyError" in (await plan()).rule_fault
        assert lines[0]["event"] == "stuck"
        assert "no idea" in lines[1]["event"] and lines[1]["log_level"] == "warning"
        first = planner.process.pid
        assert os.getpriority(os.PRIO_PROCESS, first) > os.nice(0) or os.nice(0) == 19

        with pytest.raises(WorkFailed, match="TypeError") as failure:
            await plan(replace(snapshot, now_ms=None))
        assert "replanner.py" in failure.value.__notes__[0]
        os.kill(first, signal.SIGTERM)  # as a service manager does, while the controller ends
        await plan()
        assert planner.process.pid == first

        os.kill(first, signal.SIGSTOP)
        hung = planner.propose(snapshot)
        await asyncio.to_thread(until, hung.running)
        await plan()
        assert isinstance(hung.exception(), WorkFailed) and not is_alive(first)

        os.kill(second := planner.process.pid, signal.SIGKILL)
        await asyncio.to_thread(until, lambda: planner.process.pid not in (None, second))
        assert (await plan()).snapshot is snapshot
        last = planner.process.pid
    await asyncio.to_thread(until, lambda: not is_alive(last), "its end")


def test_work_goes_on_after_a_crash_of_the_planner_which_never_outlives_us(site, rule, tmp_path):
    site.broker()
    bus = site.listen()
    site.simulators()
    controller = site.controller("--solver", rule)
    until(lambda: bus.commander, "the controller to take command")
    assert [int((tmp_path / "loaded").read_text())] == descendants(controller.pid)
    (tmp_path / "crash").touch()
    bus.client.publish(f"{ROOT}/tasks", generate_tasks(paper_terminal(), 1)[0].model_dump_json())
    until(lambda: bus.events("task_completed"), "the task")
    assert "last plan: its process was ended by signal 9" in str(bus.events("alarm_raised"))
    assert "planner_failed" not in str(bus.on("/status")[-1])
    assert "thinking" in controller.out

    (planner,) = descendants(controller.pid)
    os.kill(planner, signal.SIGSTOP)
    controller.sigkill()
    until(lambda: not is_alive(planner), "the planner to die with the controller")


def test_a_rule_that_cannot_be_loaded_is_refused_without_a_broker(site):
    refusal = site.controller("--solver", "nowhere.py:rule").ends_with(2).err
    assert "Cannot load the rule nowhere.py:rule: no such file" in refusal
