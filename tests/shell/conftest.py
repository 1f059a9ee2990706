import pytest

from controller.planning.planner import Planner
from tests.shell.processes import Site
from twin.paper import paper_terminal


@pytest.fixture(scope="session")
def kernel():
    """Compiled and cached, so that no child process has to do it against the clock."""
    Planner(paper_terminal(), ["AGV1"])


@pytest.fixture
def site(tmp_path, kernel):
    site = Site(tmp_path)
    yield site
    site.close()
