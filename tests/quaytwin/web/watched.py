"""A virtual terminal whose live console is noted moment by moment, and then replayed."""

from types import SimpleNamespace

from adapters.recordings import Recording, RecordingWriter
from adapters.runs.run_files import write_run
from controller.journal import Journal
from controller.journal.sqlite import FILE_NAME
from quaytwin.history import journals, recordings, runs
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.slices import Slices
from quaytwin.web.views import TaskQuery
from tests.virtual_site import Site

EVERY_S = 3.7
MARGIN_S = 0.3
"""Between a look and what the test does next, since the sources differ by the time on the bus."""
ALL_TASKS = TaskQuery(limit=1000)


class AtOnce(Slices):
    async def rest(self):
        pass


async def screen(scene):
    frame = await scene.frame(AtOnce())
    return SimpleNamespace(
        frame=frame,
        shift=scene.shift(),
        tasks={row.task: row for row in (await scene.tasks(ALL_TASKS, AtOnce())).tasks},
        details={each.id: scene.detail(each.id) for each in (*frame.vehicles, *frame.cranes)},
        ships={work.progress.ship: work for work in await scene.ships(AtOnce())},
    )


class Watched(Site):
    def __init__(self, folder, terminal, agvs, **options):
        self.folder, self.screens = folder, []
        journal = Journal(folder, terminal.name)
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        super().__init__(agvs, terminal=terminal, journal=journal, **options)
        self._recording = RecordingWriter(folder / "bus.mcap", terminal.name).__enter__()
        self.tap(lambda message, ms: self._recording.add(message, ORIGIN_UNIX_S + ms / 1000))

    async def watch(self, seconds):
        for _ in range(round(seconds / EVERY_S)):
            self.run_for(EVERY_S - MARGIN_S)
            if self.running:
                clock = SimpleNamespace(now_ms=lambda: self.now_ms)
                runtime = SimpleNamespace(core=self.core, clock=clock, in_command=True)
                self.screens.append(await screen(LiveScene(runtime, RecentPast(self.core.view))))
            self.run_for(MARGIN_S)

    async def watch_until(self, condition):
        while not condition():
            assert self.now_ms < 7_200_000
            await self.watch(EVERY_S)

    def do(self, control):
        reply = self.control(control, "anna")
        assert reply.ok, reply.message

    def end(self):
        self.run_for(1)
        self._recording.__exit__(None, None, None)
        self.journal.close()
        write_run(self.folder / "run.json", self.equipment.run())

    def periods(self, since=None):
        """From each source. A run file is always read whole."""
        recording = Recording(self.folder / "bus.mcap")
        return {
            "run": runs.read_period(self.folder / "run.json", self.terminal),
            "journal": journals.read_period(self.folder / FILE_NAME, self.terminal, since, None),
            "recording": recordings.read_period(recording, self.terminal, since, None),
        }
