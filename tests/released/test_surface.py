import pytest

from tests.released import JOURNALS, RELEASES
from tests.released.surface import broken_promises, surface


def test_the_first_release_is_found():
    assert RELEASES[0].name == "0.1.0"
    assert RELEASES[0] / "journal-paper.sql" in JOURNALS


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_commands_python_api_and_topics_have_only_grown(release):
    assert broken_promises((release / "surface.txt").read_text().splitlines(), surface()) == []


def test_a_loss_and_a_new_demand_break_the_promise_and_nothing_else_does():
    released = ["run", "run --agvs", "run --agvs must be given", "run --speed"]
    grown = ["run", "run --agvs", "run --speed", "test", "test argument1 must be given"]
    assert broken_promises(released, grown) == []
    assert broken_promises(released, ["run", "run --agvs", "run --key must be given"]) == [
        "lost: run --speed",
        "new: run --key must be given",
    ]
