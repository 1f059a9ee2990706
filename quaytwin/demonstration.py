"""A terminal on one machine: its processes, and a ship's worth of tasks for them."""

import asyncio
import http.client
import re
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from json import loads
from pathlib import Path
from typing import Self

from adapters.dispatch_messages import EventMessage
from adapters.mqtt.broker import Broker
from adapters.runs.building import add_truck_waits
from adapters.runs.run_files import Run, read_run
from adapters.topics import TerminalTopics
from quaytwin.clients.conversation import converse
from quaytwin.clients.follower import EventFollower
from quaytwin.clients.submitter import Submitter
from quaytwin.lifetime import LIFELINE
from quaytwin.package_names import child_environment
from quaytwin.terminals import load_terminal
from quaytwin.web.access.tokens import Tokens
from quaytwin.web.browser import link_with_token
from twin.errors import WorkFailed
from twin.messages.events import EventType
from twin.names import TaskId, printable
from twin.work.tasks import Task

STUCK_TERMINAL_S, STUCK_WALL_S = 1800.0, 120.0
"""With no task finished for the longer of these, the demonstration has failed."""
ROLL_CALL_S = 5.0
"""How long the first tasks wait for the last vehicle, once the first has reported."""
OPEN_TASKS_PER_VEHICLE = 2
TASKS_PER_BIT = 4
STOP_S = 30.0


class Child:
    """A quaytwin command in a process of its own, which cannot outlive this one."""

    def __init__(self, name: str, log: Path, arguments: Sequence[object]) -> None:
        self.name, self.log = name, log
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "quaytwin", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                env=child_environment() | {LIFELINE: "1"},
                start_new_session=True,  # Ctrl-C is for us: we stop the children in order
            )

    def failure(self) -> WorkFailed:
        last_lines = self.log.read_text(errors="replace").splitlines()[-15:]
        said = "".join(f"\n  {printable(line)}" for line in last_lines)
        return WorkFailed(f"The {self.name} ended with status {self.process.returncode}.{said}")

    def stop(self) -> None:
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(STOP_S)
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


class Demonstration:
    def __init__(self, terminal: str, agvs: int, speed: float, faults: str, seed: int) -> None:
        self._topics = TerminalTopics(load_terminal(terminal).name)
        self._agvs, self._speed = agvs, speed
        self._shared = ["--terminal", terminal, "--agvs", agvs, "--speed", speed]
        self._sim_only = ["--faults", faults, "--seed", seed]
        self._tasks: Sequence[Task] = ()
        self._open_wall_s: dict[TaskId, float] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quaytwin-demo-")))
            self._broker = stack.enter_context(Broker())
            self.broker_url = self._broker.url
            self._folder, self._record = folder, folder / "run.json"
            shared = ["--broker", self.broker_url, *self._shared]
            run = ["run", *shared, "--state", folder, "--http", "127.0.0.1:0"]
            self._controller = Child("controller", folder / "run.log", run)
            stack.callback(self._controller.stop)
            sim = ["sim", *shared, *self._sim_only, "--out", self._record]
            self._simulators = Child("simulators", folder / "sim.log", sim)
            stack.callback(self._simulators.stop)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    async def console_link(self) -> str:
        """With its token, once the controller serves it."""
        while not (address := self._http_address()):
            self._check_processes()
            await asyncio.sleep(0.05)
        token = Tokens.kept_in(self._folder).by_name["operator"]
        return link_with_token(f"http://{address}", token)

    async def discharge(
        self,
        tasks: Sequence[Task],
        progress: Callable[[int], None],
        tell: Callable[[str], None],
        *,
        bit_by_bit: bool,
    ) -> None:
        submitter = Submitter(self._topics, EventFollower(self._topics, "demo", since=0))
        feed = _Feed(submitter, tasks, self._agvs, tell, bit_by_bit)
        self._tasks, self._open_wall_s = tasks, feed.open_wall_s
        latest_release_s = max(task.ready_s for task in tasks)
        stuck_s = max((STUCK_TERMINAL_S + latest_release_s) / self._speed, STUCK_WALL_S)

        def finished() -> bool:
            self._check_processes()
            feed.top_up()
            progress(len(submitter.finished))
            if time.monotonic() - feed.progress_s > stuck_s:
                raise WorkFailed(f"No task has been finished for {stuck_s:.0f} s.")
            return len(submitter.finished) == len(tasks)

        await converse(self.broker_url, "demo", submitter, finished)

    def finish(self) -> Run:
        """Stop the simulators, and return their record with the controller's planning figures."""
        self._check_processes()
        with self._controller_http() as connection:
            connection.request("GET", "/healthz")
            health = loads(connection.getresponse().read())
        self._controller.stop()  # first, or an open console would end on a screen of alarms
        self._simulators.stop()
        if not self._record.exists():
            raise self._simulators.failure()
        run = read_run(self._record)
        run.metrics.replans = health["replans"]
        run.metrics.replan_p99_ms = health["replan_p99_ms"]
        # The simulators have a clock of their own, so each submission is dated back from its end.
        submitted_s = {
            move.id: move.end_s - self._open_wall_s[move.id] * self._speed
            for move in run.tasks
            if move.id in self._open_wall_s
        }
        add_truck_waits(run, self._tasks, submitted_s)
        return run

    def _check_processes(self) -> None:
        for child in (self._controller, self._simulators):
            if child.process.poll() is not None:
                raise child.failure()
        if not self._broker.running:
            raise WorkFailed("The broker has stopped.")

    def _http_address(self) -> str:
        # The controller took a free port itself, and its log says which.
        found = re.search(r"url=http://(\S+)\s", self._controller.log.read_text(errors="replace"))
        return found[1] if found else ""

    @contextmanager
    def _controller_http(self) -> Iterator[http.client.HTTPConnection]:
        address = self._http_address()
        try:
            with closing(http.client.HTTPConnection(address, timeout=10)) as connection:
                yield connection
        except OSError as error:
            raise WorkFailed(f"The controller does not answer at {address}: {error}.") from error


class _Feed:
    """Holds tasks back until the vehicles have reported, and then keeps the controller busy."""

    def __init__(
        self,
        submitter: Submitter,
        tasks: Sequence[Task],
        agvs: int,
        tell: Callable[[str], None],
        bit_by_bit: bool,
    ) -> None:
        self.progress_s = time.monotonic()
        self.open_wall_s: dict[TaskId, float] = {}
        """How long each finished task took from its acceptance."""
        self._accepted: dict[TaskId, datetime] = {}
        self._submitter, self._tell = submitter, tell
        self._waiting = deque(tasks)
        self._unseen_vehicles = agvs
        self._first_seen_s = float("inf")
        self._most_open = len(tasks)
        if bit_by_bit:
            self._most_open = OPEN_TASKS_PER_VEHICLE * agvs + TASKS_PER_BIT
        submitter.follower.on_event = self._hear

    def top_up(self) -> None:
        if self._unseen_vehicles > 0 and time.monotonic() < self._first_seen_s + ROLL_CALL_S:
            return
        room = self._most_open - len(self._submitter.open) - len(self._submitter.unanswered)
        if self._waiting and room >= min(TASKS_PER_BIT, len(self._waiting)):
            number = min(room, len(self._waiting))
            self._submitter.add([self._waiting.popleft() for _ in range(number)])

    def _hear(self, event: EventMessage) -> None:
        self._submitter.hear_event(event)
        if event.type is EventType.VEHICLE_LOCATED:
            self._unseen_vehicles -= 1
            self._first_seen_s = min(self._first_seen_s, time.monotonic())
        elif event.type is EventType.TASK_ACCEPTED and event.task:
            self._accepted[event.task] = event.time
        elif event.type is EventType.TASK_COMPLETED:
            self.progress_s = time.monotonic()
            if event.task and (accepted := self._accepted.pop(event.task, None)):
                self.open_wall_s[event.task] = (event.time - accepted).total_seconds()
        elif event.type is EventType.ALARM_RAISED:
            self._tell(f"Alarm: {printable(event.message)}")
