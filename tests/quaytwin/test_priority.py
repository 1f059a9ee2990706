import os
import signal
import sys
import time
from contextlib import closing

import pytest

from quaytwin import priority
from quaytwin.background_process import BackgroundProcess
from quaytwin.priority import SpareTime

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has spare time")


def condition():
    return os.sched_getscheduler(0), signal.getitimer(signal.ITIMER_REAL)[1] > 0


def sleep_until(wanted):
    while condition() != wanted:
        time.sleep(0.01)


@pytest.fixture
def background():
    with closing(BackgroundProcess()) as background:
        assert background.ask(condition) == (os.SCHED_BATCH, False)
        yield background


def test_work_is_done_in_spare_time_while_it_gets_enough(background, monkeypatch):
    monkeypatch.setattr(priority, "LEAST_SHARE", 0)
    may_be_idle = priority._may_raise_priority(background.pid)
    for _ in range(2):
        background.ask(sleep_until, (os.SCHED_IDLE if may_be_idle else os.SCHED_BATCH, True))
        assert os.sched_getscheduler(background.pid) == os.SCHED_BATCH


def test_work_that_gets_too_little_has_its_share_back_and_keeps_it(background, monkeypatch):
    monkeypatch.setattr(priority, "BUSY_FOR_S", 1e6)
    background.ask(sleep_until, (os.SCHED_BATCH, False))
    assert background.ask(condition) == (os.SCHED_BATCH, False)


def test_without_the_way_back_it_never_enters_the_idle_class(background, monkeypatch):
    def refuse(*_):
        raise PermissionError

    def is_done(_seconds):
        assert os.sched_getscheduler(background.pid) == os.SCHED_BATCH
        return True

    monkeypatch.setattr(os, "setpriority", refuse)
    SpareTime(background.pid).watch(is_done)


def test_the_time_used_is_that_of_the_child(background):
    before_s = background.ask(time.process_time)
    assert before_s <= SpareTime(background.pid)._used_s() <= background.ask(time.process_time)
