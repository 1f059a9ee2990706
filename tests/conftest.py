import signal
from importlib import import_module
from importlib.util import find_spec

import pytest
import structlog
from hypothesis import HealthCheck, settings

from controller.planning.planner import Planner
from quaytwin.cli import exit_status
from tests.needs import absent
from tests.ports import free_port
from tests.processes import Site
from tests.shift import work_a_shift
from twin.site.paper import paper_terminal

# Both would fail a test for the time that it takes on a busy machine.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and our children would inherit that."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith("tests/system/"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _process_settings():
    """A command sets these for its whole process. The next test must not find them so."""
    structlog.reset_defaults()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (exit_status([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture(scope="session")
def kernel():
    """Compiled and cached, so that no child process has to do it against the clock."""
    Planner(paper_terminal(), ["AGV1"])


@pytest.fixture
def site(tmp_path, kernel):
    site = Site(tmp_path)
    yield site
    site.close()


@pytest.fixture(scope="session")
def shift(tmp_path_factory):
    return work_a_shift(tmp_path_factory.mktemp("shift"))


@pytest.fixture(scope="session")
def postgres():
    if not (find_spec("psycopg") and import_module("benchmarks.tools.postgres").programs()):
        absent("PostgreSQL's server, and the extra postgres")
    from benchmarks.tools.postgres import Server

    with Server(free_port(), flushes=False) as server:
        yield server


@pytest.fixture
def database(postgres, monkeypatch):
    """The URL of an empty database. Its password is in the environment."""
    from benchmarks.tools.postgres import PASSWORD

    monkeypatch.setenv("QUAYTWIN_JOURNAL_PASSWORD", PASSWORD)
    return postgres.new_database()
