import shutil
import sqlite3
from contextlib import closing

import pytest

from controller.core.saved import Arrival, Counters, Saved, SavedVehicle, Step
from controller.core.tasks.admission import Part
from controller.journal import Batch, Journal, JournalError, Superseded
from tests.released import RELEASES
from twin.errors import InputError, WorkFailed
from twin.messages.commands import Poll
from twin.messages.events import AlarmKind, Event, EventType
from twin.time import Timescale
from twin.work.tasks import Task, TaskRecord, TaskState

DAY_S = 86_400
NOON = 1_800_000_000.0


def record(id, state=TaskState.QUEUED, number=1):
    task = Task(task=id, quay_crane="QC1", block="B1", bay=3, release_s=1.5)
    return TaskRecord(task, number, 10, 1510, "B2", 7, state)


def event(seq, time_ms=0, **fields):
    return Event(seq, time_ms, EventType.TASK_ACCEPTED, "Accepted", **fields)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def place(request, tmp_path):
    return tmp_path if request.param == "sqlite" else request.getfixturevalue("database")


def opened(place):
    journal = Journal(place, "paper")
    journal.begin_term()
    return journal


def edit(folder, sql):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
        db.executescript(sql)


def test_the_log_has_its_full_size_from_the_first_write_and_survives_a_crash(tmp_path):
    sizes = set()
    with opened(tmp_path / "live") as journal:
        for seq in range(1, 701):
            journal.write(Batch(Step([event(seq)]), seq))
            sizes.add((tmp_path / "live/journal.sqlite-wal").stat().st_size)
            if seq in (1, 700):
                shutil.copytree(tmp_path / "live", tmp_path / f"crashed at {seq}")
    assert len(sizes) == 1
    for seq in (1, 700):
        with opened(tmp_path / f"crashed at {seq}") as journal:
            journal.write(Batch(Step([event(seq + 1)]), seq))
            assert [each.seq for each in journal.events_since(0, 999)] == [*range(1, seq + 2)]


def test_a_restart_gets_the_open_tasks_the_newest_documents_and_the_last_seq(place):
    with opened(place) as journal:
        tasks = [record("b", number=2), record("a"), record("done", number=3)]
        first = Step([event(1), Poll("AGV1")], tasks)
        first.keep(SavedVehicle(base=("1",)), "AGV1")
        first.keep(Counters(3, 1))
        journal.write(Batch(first, 5))
        done = record("done", TaskState.COMPLETED, 3)
        second, moved = Step([event(2)], [done]), SavedVehicle(base=("2", "3"), load="a")
        second.keep(moved, "AGV1")
        journal.write(Batch(second, 6, delivered_seq=1))
    with opened(place) as journal:
        assert journal.load() == Saved(
            [tasks[1], tasks[0]], 2, {"AGV1": moved}, counters=Counters(3, 1)
        )
        assert journal.finished(["a", "done", "unknown"]) == {"done": done}
        assert journal.delivered_seq == 1


def test_events_come_back_as_they_were_whatever_text_they_hold(place):
    odd = event(2, task="\ud800\x00é", state=TaskState.QUEUED, link=("1", "2"))
    events = [event(1), odd, event(3, alarm=AlarmKind.LONG_WAIT)]
    with opened(place) as journal:
        journal.write(Batch(Step(list(events)), 0))
        assert journal.events_since(0, 10) == events
        assert journal.events_since(1, 1) == [odd]


def test_the_latest_finished_tasks_and_events_of_one_type_come_newest_first(place):
    actions = [Event(seq, 0, EventType.OPERATOR_COMMAND, "anna: pause") for seq in (1, 3, 4)]
    lookalike = event(2, task='"type":"operator_command"')
    done = [record(id, TaskState.COMPLETED) for id in "abc"]
    with opened(place) as journal:
        journal.write(Batch(Step([actions[0], lookalike, *actions[1:]], [record("open")]), 0))
        for now_ms, task in enumerate(done, start=1):
            journal.write(Batch(Step([], [task]), now_ms))
        assert journal.latest_events(EventType.OPERATOR_COMMAND, 1, 10) == actions[:0:-1]
        assert journal.latest_finished(2) == done[:0:-1]


def test_a_write_that_fails_leaves_nothing_behind_and_can_be_repeated(place):
    step = Step([event(1)], [record("a")])
    step.keep(Counters(1))
    step.arrivals = [Arrival(5, "AGV1", "7", None), Arrival(5, "AGV2", "3", 2)]
    with opened(place) as journal:
        journal.database.change("CREATE UNIQUE INDEX t ON arrivals (time_ms)")
        with pytest.raises(JournalError):
            journal.write(Batch(step, 0))
        assert (journal.load(), journal.events_since(0, 9)) == (Saved(), [])
        journal.database.change("DROP INDEX t")
        journal.write(Batch(step, 0))
        assert journal.load() == Saved([record("a")], 1, counters=Counters(1))


@pytest.mark.parametrize(("later_s", "speed"), [(60, 20), (60, 1), (-DAY_S, 20), (0, 500)])
def test_terminal_time_never_runs_backwards_and_history_keeps_its_utc(place, later_s, speed):
    with opened(place) as journal:
        assert journal.resume_clock(NOON, 20)[0] == 0
        journal.write(Batch(Step([event(1, time_ms=200_000)]), 200_000))
    with opened(place) as journal:
        now_ms, timescale = journal.resume_clock(NOON + later_s, speed)
        assert now_ms == max(later_s * 20_000, 200_001)
        assert timescale.unix_s(now_ms) == pytest.approx(NOON + later_s, abs=0.001)
        (old,) = journal.events_since(0, 1)
        assert timescale.unix_s(old.time_ms) == pytest.approx(NOON + 10, abs=0.001)


def test_retention_bounds_the_file_and_spares_open_tasks_and_the_seq(place):
    sizes = []
    with opened(place) as journal:
        journal.resume_clock(NOON, 1)
        journal.write(Batch(Step(tasks=[record("open")]), 0))
        for day in range(12):
            now_ms, numbers = day * DAY_S * 1000, range(day * 600 + 1, day * 600 + 601)
            step = Step([event(n, now_ms) for n in numbers])
            step.tasks = [record(f"T{n}", TaskState.COMPLETED) for n in numbers]
            step.arrivals = [Arrival(now_ms, "AGV1", "7", None) for _ in numbers]
            journal.write(Batch(step, now_ms))
            while journal.prune(NOON + (day - 1.5) * DAY_S):
                pass
            size = (
                "SELECT count(*) FROM arrivals"
                if journal.database.is_shared
                else "PRAGMA page_count"
            )
            sizes.append(journal.database.read(size)[0][0])
        assert journal.events_since(0, 1)[0].seq == 6001
        assert list(journal.finished(["T6000", "T6001"])) == ["T6001"]
        while journal.prune(NOON + 99 * DAY_S):
            pass
        assert journal.load() == Saved([record("open")], 7200)
    assert sizes[-1] <= 1.1 * sizes[3]


@pytest.mark.parametrize(
    ("sql", "says"),
    [
        ("PRAGMA user_version = 99", "format 99"),
        ("PRAGMA application_id = 0", "other program"),
        ("DROP TABLE head", "damaged"),
        ("UPDATE tasks SET body = '{\"task\": 3}'", "damaged"),
        ("UPDATE head SET terminal = 'port'", "under way on the terminal 'port'"),
    ],
)
def test_a_file_that_is_not_ours_to_use_is_refused_and_left_as_it_is(tmp_path, sql, says):
    with Journal(tmp_path, "paper") as journal:
        journal.write(Batch(Step(tasks=[record("a")]), 0))
    edit(tmp_path, sql)
    before = (tmp_path / "journal.sqlite").read_bytes()
    with pytest.raises(InputError, match=says), Journal(tmp_path, "paper") as journal:
        journal.load()
    assert (tmp_path / "journal.sqlite").read_bytes() == before


def test_a_file_cut_short_is_refused(tmp_path):
    with Journal(tmp_path, "paper") as journal:
        journal.write(Batch(Step(tasks=[record(str(n)) for n in range(500)]), 0))
    file = tmp_path / "journal.sqlite"
    file.write_bytes(file.read_bytes()[:40_000])
    with pytest.raises(InputError, match="damaged"), Journal(tmp_path, "paper") as journal:
        journal.load()


def test_one_journal_has_one_controller(tmp_path):
    with Journal(tmp_path, "paper"), pytest.raises(WorkFailed, match="Another controller"):
        Journal(tmp_path, "paper")
    Journal(tmp_path, "paper").close()


def version(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_format_1_becomes_format_2_with_the_first_write_and_loses_nothing(tmp_path):
    edit(tmp_path, (RELEASES[0] / "journal-paper.sql").read_text())
    with Journal(tmp_path, "paper") as journal:
        before, events = journal.recover(100), journal.events_since(0, 99)
        assert (version(tmp_path), before.parts) == (1, {})
        part = Part(7, [record("é").task, record("b").task])
        journal.write(Batch(parts={3: part, 4: part}))
        journal.write(Batch(parts={3: None}))
    with Journal(tmp_path, "paper") as journal:
        after = journal.recover(100)
        assert (version(tmp_path), after.saved, after.parts) == (2, before.saved, {4: part})
        assert journal.events_since(0, 99) == events


def test_a_batch_that_is_stored_twice_is_there_once(place):
    step = Step([event(1)], [record("a")])
    step.arrivals = [Arrival(5, "AGV1", "7", None), Arrival(5, "AGV2", "3", 2)]
    later = Step(arrivals=[Arrival(9, "AGV1", "8", 6)])
    with opened(place) as journal:
        for each in (step, step, later, later):
            journal.write(Batch(each))
        assert (
            journal.database.read(f"SELECT {', '.join(Arrival._fields)} FROM arrivals")
            == step.arrivals + later.arrivals
        )
        assert (len(journal.load().tasks), journal.events_since(0, 9)) == (1, [event(1)])


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_after_a_step_of_the_wall_clock_a_restart_goes_on_from_the_new_one(place, step_s):
    with opened(place) as journal:
        journal.resume_clock(NOON, 1)
        journal.write(Batch(now_ms=60_000, clocks={60_000: Timescale(NOON + step_s)}))
    with opened(place) as journal:
        assert journal.resume_clock(NOON + step_s + 70, 1)[0] == 70_000
        assert [journal.clocks.unix_s(ms) - NOON for ms in (59_000, 61_000)] == [59, 61 + step_s]


def test_nothing_of_an_old_term_is_stored_or_deleted(place):
    with opened(place) as old:
        old.resume_clock(NOON, 1)
        old.write(Batch(Step([event(1)], [record("a")])))
        new = old.another_handle()
        new.begin_term()
        with pytest.raises(Superseded, match="another controller has taken command"):
            old.write(Batch(Step([event(2, task="old")], [record("b")])))
        old.prune(NOON + DAY_S)
        old.resume_clock(NOON + 5, 2)
        new.write(Batch(Step([event(2, task="new")])))
        assert new.load() == Saved([record("a")], 2)
        assert [each.task for each in new.events_since(0, 9)] == [None, "new"]
        assert len(new.database.read("SELECT * FROM clocks")) == 1


def test_a_database_that_has_lost_a_step_takes_no_later_one(place):
    with opened(place) as journal:
        journal.write(Batch(Step([event(1)])))
        journal.database.change("UPDATE head SET step = step - 1")
        with pytest.raises(Superseded, match="lost steps"):
            journal.write(Batch(Step([event(2)])))


def test_a_follower_knows_what_a_fresh_start_would(place):
    with opened(place) as journal:
        standby = journal.another_handle()
        for n in range(1, 9):
            step = Step([event(n)], [record(f"T{n}", number=n)])
            step.tasks += [record(f"T{n - 2}", TaskState.COMPLETED)] * 2
            step.keep(SavedVehicle(base=(str(n),)), f"AGV{n % 3}")
            journal.write(Batch(step))
            if n % 3 == 0:
                assert standby.follow() == journal.load()
        standby.begin_term()
        assert standby.recover(9).saved == journal.load()
        assert [task.id for task in standby.load().tasks] == ["T7", "T8"]


def test_a_host_whose_clock_is_wrong_goes_on_from_the_same_terminal_time(place):
    with opened(place) as journal:
        journal.resume_clock(NOON, 1)
        now_ms, scale = journal.resume_clock(NOON + 10 + 600, 1, ahead_s=600)
        assert (now_ms, scale.unix_s(now_ms)) == (10_000, NOON + 610)
