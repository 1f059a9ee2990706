"""A terminal at work in real processes."""

import httpx

from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from tests.ports import free_port
from tests.processes import Site, healthz, until
from twin.site.paper import paper_terminal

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
