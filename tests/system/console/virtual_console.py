"""The real console over a terminal in virtual time, which stands still until a test moves it."""

import asyncio
from contextlib import AsyncExitStack
from threading import Thread
from types import SimpleNamespace
from unittest.mock import patch

import httpx

from controller.journal import Journal
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from quaytwin.web import server
from quaytwin.web.address import listen_on
from quaytwin.web.bound import BoundGauge
from quaytwin.web.live.simulator_link import SimulatorLink
from quaytwin.web.slices import at_once
from simulators.messages import SimStatus, parse_fault
from tests.ports import free_port
from tests.virtual_site import Site
from twin.site.paper import paper_terminal


class VirtualConsole:
    """It has the methods of its `Site`, and runs them in the thread that serves the page."""

    def __init__(self, folder, *arguments, terminal=None, **options):
        self.folder = folder / "state"
        self.address = f"http://127.0.0.1:{free_port()}"
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.site = self.do(self._build, terminal or paper_terminal(), arguments, options)
        self.serve()
        self.token = (self.folder / "console-tokens").read_text().split()[1]
        self.link = f"{self.address}/#token={self.token}"
        headers = {"Authorization": f"Bearer {self.token}"}
        self.api = httpx.Client(
            base_url=self.address, headers=headers, trust_env=False, timeout=120
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.api.close()
        self.stop_serving()
        self.do(self.site.journal.close)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def __getattr__(self, name):
        found = getattr(self.site, name)
        return (lambda *a, **k: self.do(found, *a, **k)) if callable(found) else found

    @property
    def view(self):
        return self.site.core.view

    def do(self, action, *arguments, **options):
        async def call():
            return action(*arguments, **options)

        return self.wait_for(call())

    def serve(self):
        self.runtime, self._serving = _Runtime(self.site), AsyncExitStack()
        service = SimpleNamespace(runtime=self.runtime, gateway=self.gateway, fleet=self.fleet)
        service.folder, service.team = self.folder, None
        listener = listen_on(self.address.removeprefix("http://"))
        # The bound takes a process of its own.
        self._serving.enter_context(patch.object(BoundGauge, "read", lambda *_: None))
        with patch.object(server, "SimulatorLink", lambda _: _Simulators(self.site)):
            self.wait_for(self._serving.enter_async_context(server.serving(service, listener, "")))

    def stop_serving(self):
        self.wait_for(self._serving.aclose())

    def restart(self):
        self.stop_serving()
        self.do(self.site.restart)
        self.run_for(1)
        self.serve()

    def _build(self, terminal, arguments, options):
        journal = Journal(self.folder, terminal.name)
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = Site(*arguments, terminal=terminal, journal=journal, **options)
        site.run_for(1)
        return site

    def wait_for(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()


class _Runtime:
    """What the console uses of the live runtime."""

    lull = staticmethod(at_once)

    def __init__(self, site):
        self._site = site
        self.clock = SimpleNamespace(now_ms=lambda: site.now_ms, timescale=site.timescale)
        self.answers = asyncio.Event()
        """While it is cleared, the controller hangs for whoever sends a control."""
        self.answers.set()

    def __getattr__(self, name):
        return getattr(self._site if hasattr(self._site, name) else self._site.engine, name)

    def listen(self, listener):
        listeners = self._site.engine.listeners
        listeners.append(listener)
        return lambda: listeners.remove(listener)

    def record_action(self, operator, asked, message, *, ok):
        self._site.engine.record_action(operator, asked, message, ok, self._site.now_ms)
        self._site.run_for(0)

    async def read_list(self, read):
        return read()

    async def submit(self, tasks, keep_places=False):
        return self._site.submit(tasks, keep_places)

    async def revise(self, tasks, revision, keep_places=False):
        return self._site.revise(tasks, revision, keep_places)

    async def control(self, operator, control, id=""):
        await self.answers.wait()
        return self._site.control(control, operator, id)


class _Simulators(SimulatorLink):
    def __init__(self, site):
        super().__init__(site.terminal.name)
        cranes = tuple(site.terminal.rail_of)
        self.status = SimStatus(running=True, vehicles=tuple(site.fleet), cranes=cranes)
        self._bus = SimpleNamespace(publish=lambda m: site.inject(parse_fault(m.payload)) or True)

    async def listen(self, broker):
        pass
