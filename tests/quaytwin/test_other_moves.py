"""Hatch covers, restows and shifts in the console, the forecast and the figures of a run."""

from types import SimpleNamespace

from adapters.runs.run_files import write_run
from quaytwin.history import runs
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from quaytwin.web.views import TaskQuery
from tests.controller.core.ships.test_other_moves import one_hatch, port, shift

TASKS = [*one_hatch(ship="A"), shift(release_s=300)]
DIRECTIONS = {task.task: task.direction for task in TASKS}


async def directions_in(scene):
    page = await scene.tasks(TaskQuery(group="all"), Slices())
    return {row.task: row.direction for row in page.tasks}


async def test_they_are_shown_and_forecast_while_they_go_on_and_shown_afterwards(tmp_path):
    site = port(journal=True)
    past = RecentPast(site.core.view)
    site.listen(past.hear)
    clock = SimpleNamespace(now_ms=lambda: site.now_ms)
    runtime = SimpleNamespace(core=site.core, clock=clock, replans=site.replans, in_command=True)
    scene = LiveScene(runtime, past)
    scene.bound.read = lambda moves: None
    site.submit(TASKS)
    site.run_until(lambda: site.state("open") == "dropping")
    ahead = site.core.view.forecast
    while site.core.open_tasks:
        await scene.frame(Slices())
        await scene.figures(Slices())
        assert await directions_in(scene) == DIRECTIONS
        site.run_for(20)
    assert ahead.quay.finish.finish_early_ms < site.now_ms < ahead.quay.finish.finish_late_ms

    write_run(tmp_path / "run.json", site.finish())
    for terminal in (site.terminal, None):
        period = runs.read_period(tmp_path / "run.json", terminal)
        replay = PastScene(Archive(period), period.until_ms)
        await replay.figures(Slices())
        assert await directions_in(replay) == DIRECTIONS
