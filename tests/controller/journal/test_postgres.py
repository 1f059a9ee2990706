"""What only a journal in PostgreSQL has: copies, a password, and a server that may be away."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.core.saved import Counters, Step
from controller.journal import Batch, DatabaseUrl, Journal, JournalError
from controller.journal.address import PASSWORD, PASSWORD_FILE
from quaytwin.history.journals import latest_work
from quaytwin.history.spans import Span
from tests.ports import free_port
from twin.errors import InputError
from twin.site.paper import paper_terminal

pytestmark = pytest.mark.slow


def counted(number):
    step = Step()
    step.keep(Counters(number))
    return Batch(step)


def test_a_copy_there_and_back_reads_as_the_original_does(cli, shift, database, tmp_path):
    assert cli("copy-journal", shift.state, database.text)[0] == 0
    assert cli("copy-journal", database.text, "back")[0] == 0
    outputs = []
    for source in (shift.state, database.text, "back"):
        assert cli("report", source, "--csv", "moves.csv", "--out", "shift.html")[0] == 0
        status, figures, _ = cli("calibrate", source)
        outputs.append((status, figures, (tmp_path / "moves.csv").read_text()))
    assert outputs[0] == outputs[1] == outputs[2] and outputs[0][0] == 0
    with Journal(shift.state, "paper") as original, Journal(tmp_path / "back", "paper") as back:
        assert (back.position, back.recover(99)) == (original.position, original.recover(99))
        assert back.events_since(0, 10**6) == original.events_since(0, 10**6)
    for target in (database.text, "back"):
        status, _, said = cli("copy-journal", shift.state, target)
        assert status == 2 and "holds a journal already" in said


def test_a_console_recalls_the_same_work_from_either_journal(cli, shift, database):
    assert cli("copy-journal", shift.state, database.text)[0] == 0
    recalled = []
    for place in (shift.state, database):
        with Journal(place, "paper") as journal:
            work = latest_work(journal.database, paper_terminal(), Span(0, 10**7), [], (99, 500))
        recalled.append((sorted(move.task for move in work.finished_moves), work.drives))
    assert recalled[0] == recalled[1] and len(recalled[0][0]) == 24 and recalled[0][1]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ada:s3cret@127.0.0.1:{}/db",
        "postgresql://ada:s3/cret@127.0.0.1:{}/db",
        "postgresql://127.0.0.1:{}/db?password=s3cret",
        "postgresql://127.0.0.1:{}/db?pass%77ord=s3cret",
        "postgresql://127.0.0.1:{}/db?s3cret",
        "postgresql:/ada:s3cret@127.0.0.1:{}/db",
        "mysql://ada:s3cret@127.0.0.1:{}/db",
    ],
)
def test_a_url_with_a_password_is_refused_and_not_repeated(cli, url):
    url = url.format(free_port())
    for words in (
        ["report", url, "--csv", "x.csv"],
        ["calibrate", url],
        ["copy-journal", url, "x"],
    ):
        status, out, said = cli(*words)
        assert status == 2 and "s3" not in out + said


def test_the_password_may_be_in_a_file_and_a_wrong_one_is_bad_input(
    cli, database, tmp_path, monkeypatch
):
    from benchmarks.tools import postgres

    monkeypatch.delenv(PASSWORD)
    monkeypatch.setenv(PASSWORD_FILE, str(tmp_path / "secret"))
    for secret, says in (("s3cret", "authentication failed"), (postgres.PASSWORD, "no history")):
        (tmp_path / "secret").write_text(f"{secret}\n")
        status, _, said = cli("calibrate", database.text)
        assert status == 2 and says in said and secret not in said


def test_a_server_that_is_away_is_a_failure_and_no_bad_input(cli, postgres):
    status, _, said = cli("calibrate", f"postgresql://ada@127.0.0.1:{free_port()}/db")
    assert status == 1 and "cannot be reached" in said


@pytest.mark.parametrize(
    ("sql", "says"),
    [
        ("UPDATE format SET version = 99", "format 99"),
        ("DROP TABLE format", "not a quaytwin journal"),
        ("DROP TABLE head", "damaged"),
        ("UPDATE head SET terminal = 'port'", "belongs to the terminal 'port'"),
    ],
)
def test_a_database_that_is_not_ours_to_use_is_refused(database, sql, says):
    with Journal(database, "paper") as journal:
        journal.database.change(sql)
    with pytest.raises(InputError, match=says), Journal(database, "paper") as journal:
        journal.follow()


def test_controllers_that_start_together_lay_out_one_journal(database):
    def start(_):
        with Journal(DatabaseUrl(database.text), "paper") as journal:
            journal.follow()
            return journal.followed.id

    with ThreadPoolExecutor(4) as threads:
        assert len(set(threads.map(start, range(4)))) == 1


def test_a_write_that_was_given_up_on_and_arrives_late_undoes_nothing(database):
    with Journal(database, "paper") as journal:
        journal.begin_term()
        late = journal.another_handle()
        late.term = journal.term
        for number in (1, 2):
            journal.write(counted(number))
        late.write(counted(1))
        assert journal.load().counters == Counters(2)


def test_a_write_into_a_silent_network_ends_and_can_be_repeated(postgres, database, monkeypatch):
    from benchmarks.tools.postgres import Proxy

    with Proxy(postgres.port) as proxy, Journal(proxy.instead_of(database), "paper") as journal:
        journal.begin_term()
        proxy.is_cut = True
        with monkeypatch.context() as patch, pytest.raises(JournalError, match="does not answer"):
            patch.setattr(journal.database._writer, "_patience_s", 0.2)
            journal.write(counted(1))
        proxy.is_cut = False
        journal.write(counted(1))
        assert (journal.load().counters, journal.position.step) == (Counters(1), 1)
