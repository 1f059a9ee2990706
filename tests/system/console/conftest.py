import pytest

from controller.planning.planner import Planner
from tests.system.console.chromium import chromium
from tests.system.console.stage import RunningTerminal
from twin.site.paper import paper_terminal

NOTICES_STAY = """{
  const later = setTimeout;
  window.setTimeout = (action, ms, ...rest) => (ms >= 7000 ? 0 : later(action, ms, ...rest));
}"""
"""A notice goes after some seconds, which a test on a busy machine could miss."""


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


@pytest.fixture(scope="module")
def browser():
    """No longer than a module, since playwright takes the thread's event loop."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(60_000)
    page.add_init_script(NOTICES_STAY)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    page.close()
    assert page.errors == []
