from contextlib import ExitStack, closing

import pytest

from controller.journal import Journal, JournalError
from tests.processes import until

pytestmark = pytest.mark.slow


@pytest.fixture
def leases(database, monkeypatch):
    """Those of a, b and c. A lease lasts for an hour."""
    from controller.journal import lease

    monkeypatch.setattr(lease, "LASTS_S", 3600.0)
    monkeypatch.setattr(lease, "_ANSWER_S", 300.0)
    with Journal(database, "paper") as journal, ExitStack() as stack:
        journal.follow()
        yield [stack.enter_context(closing(lease.Lease(database, name))) for name in "abc"]


def test_it_stays_with_its_holder_until_that_passes_it_on_or_its_session_ends(leases):
    a, b, c = leases
    assert a.ask("take")[:2] == b.ask("take")[:2] == c.ask("renew")[:2] == ("a", 1)
    a.pass_to("c")
    assert b.ask("take").holder == a.ask("renew").holder == "c"
    assert c.ask("take")[:2] == ("c", 2)
    c.close()
    until(lambda: b.ask("take").holder == "b", "the server to end the session")
    assert a.ask("take")[:2] == ("b", 3)


def test_it_runs_out_by_the_servers_clock(leases, monkeypatch):
    a, b, _ = leases
    a.ask("take")
    monkeypatch.setattr("controller.journal.lease.LASTS_S", 0.05)
    until(lambda: b.ask("take").holder == "b", "the lease to run out")
    assert a.ask("renew")[:2] == ("b", 2)


def test_a_restart_of_the_server_does_not_take_it_from_its_holder(leases, postgres):
    a, b, _ = leases
    a.ask("take")
    postgres.stop()
    with pytest.raises(JournalError):
        a.ask("renew")
    postgres.start()
    assert b.ask("take")[:2] == a.ask("renew")[:2] == ("a", 1)
