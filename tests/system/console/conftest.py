from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from controller.planning.planner import Planner
from tests.ports import free_port
from tests.processes import Site, until
from tests.system.console.chromium import chromium
from tests.system.console.stage import RunningTerminal
from tests.system.console.virtual_console import VirtualConsole
from twin.site.paper import paper_terminal

expect.set_options(timeout=60_000)

LONG_TIMERS_WAIT = """{
  const [later, cancel, held] = [setTimeout, clearTimeout, new Map()];
  let last = 0;
  window.setTimeout = (action, ms, ...rest) => {
    if (!(ms >= 7000)) return later(action, ms, ...rest);
    held.set(--last, action);
    return last;
  };
  window.clearTimeout = (id) => held.delete(id) || cancel(id);
  window.passTime = () => [...held].forEach(([id, action]) => held.delete(id) && action());
}"""
"""Notices go and requests fail after some seconds. Here that takes a call of `passTime()`."""


@pytest.fixture(scope="package")
def terminal(tmp_path_factory):
    """One for all tests, which leave it as they found it."""
    Planner(paper_terminal(), ["AGV1"])  # compiled here, so that no child does it against the clock
    running = RunningTerminal(tmp_path_factory.mktemp("terminal"))
    try:
        running.start_work()
        yield running
        running.controller.stop()
    finally:
        running.close()


@pytest.fixture
def virtual(page, tmp_path):
    """Starts a terminal in virtual time, takes the arguments of `Site`, and opens its console."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            console = stack.enter_context(VirtualConsole(tmp_path, *arguments, **options))
            stack.callback(page.goto, "about:blank")
            page.goto(console.link)
            expect(page.locator("#mode")).to_have_text("Live")
            return console

        yield start


@pytest.fixture
def replay(tmp_path):
    site, port = Site(tmp_path), free_port()

    def start(source):
        command = site.start("replay", source, "--http", f"127.0.0.1:{port}", "--no-browser")
        command.link = until(lambda: command.out.strip(), "the link")
        return command

    yield start
    site.close()


@pytest.fixture(scope="module")
def browser():
    """No longer than a module, since playwright takes the thread's event loop."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(60_000)
    page.add_init_script(LONG_TIMERS_WAIT)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    page.close()
    assert page.errors == []
