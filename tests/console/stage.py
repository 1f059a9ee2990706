"""A terminal at work in real processes, and a shift that is over."""

from types import SimpleNamespace

import httpx

from adapters.runs.run_files import write_run
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from controller.journal import Journal
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.api import with_lower_bound
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from simulators.faults import FatalError
from tests.ports import free_port
from tests.shell.processes import Site, healthz, until
from twin.controls import CloseLink, OpenLink
from twin.paper import paper_terminal
from twin.tasks import Task

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = '=HYPERLINK("x";"y")'
HEADER = "task,quay_crane,block,bay\n"


class RunningTerminal(Site):
    def __init__(self, folder, agvs=12, speed=40):
        super().__init__(folder)
        self.agvs, self.speed = agvs, speed
        self.http_port = free_port()
        self.address = f"http://127.0.0.1:{self.http_port}"
        self.stranger = httpx.Client(base_url=self.address, trust_env=False, timeout=120)
        self.api = httpx.Client(base_url=self.address, trust_env=False, timeout=120)
        self._batches = 0

    def start_work(self, *options):
        self.broker()
        self.controller = self.controller("--http", f"127.0.0.1:{self.http_port}", *options)
        self.simulators()
        until(lambda: healthz(self.http_port) == 200 or self.controller.poll(), "the controller")
        assert self.controller.poll() is None, self.controller.err
        self.token = (self.folder / "state" / "console-tokens").read_text().split()[1]
        self.link = f"{self.address}/#token={self.token}"
        self.api.headers["Authorization"] = f"Bearer {self.token}"
        until(lambda: self.state()["standstill"] is None, "the equipment")

    def keep_busy(self, tasks=40):
        if self.api.get("/healthz").json()["open_tasks"] < tasks * 0.75:
            self._batches += 1
            batch = generate_tasks(paper_terminal(), tasks, self._batches)
            named = [t.model_copy(update={"task": f"{self._batches}-{t.task}"}) for t in batch]
            self.api.post("/api/tasks", content=format_tasks(named)).raise_for_status()

    def state(self):
        return self.api.get("/api/state").raise_for_status().json()

    def control(self, command, **fields):
        return self.api.post("/api/controls", json={"command": command, **fields}).json()

    def repair(self, machine):
        order = {"machine": machine, "action": "repair"}
        self.api.post("/api/simulators", json=order).raise_for_status()
        until(lambda: machine not in [a["subject"] for a in self.state()["alarms"]], "the repair")

    def close(self):
        self.api.close()
        self.stranger.close()
        super().close()


def work_a_shift(folder):
    """In virtual time. AGV2 is broken from 100 s to 160 s, and 40>39 closed from 100 s to 200 s."""
    terminal = paper_terminal()
    tasks = generate_tasks(terminal, 22, seed=3)
    tasks += [Task(task=id, quay_crane="QC1", block="B1", bay=3) for id in (MARKUP, FORMULA)]
    with Journal(folder / "state", terminal.name) as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        virtual = VirtualTerminal(
            terminal, terminal.fleet(6), Settings(Budget(0.02)), journal=journal
        )
        virtual.submit(tasks)
        virtual.run_for(100)
        virtual.equipment.inject(FatalError(machine="AGV2", duration_s=60), virtual.now_ms)
        assert virtual.control(CloseLink(start="40", end="39"), "anna").ok
        virtual.run_for(100)
        virtual.control(OpenLink(start="40", end="39"), "anna")
        virtual.run_until_done()
    run = with_lower_bound(virtual.equipment.run(), terminal)
    write_run(folder / "run.json", run)
    return SimpleNamespace(state=folder / "state", run_file=folder / "run.json", run=run)
