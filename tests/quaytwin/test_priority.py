import os
import subprocess
import sys
from itertools import count

import pytest

from quaytwin import priority
from quaytwin.priority import SpareTime

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these classes")


@pytest.fixture
def pid():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        yield process.pid


@pytest.fixture
def spare_time(pid):
    if not priority._may_raise_priority(pid):
        pytest.skip("needs the right to raise a priority")
    return SpareTime(pid)


def classes_during(spare_time, pid, looks):
    classes = []

    def is_done(_seconds):
        classes.append(os.sched_getscheduler(pid))
        return len(classes) == looks

    spare_time.use_until(is_done)
    return classes


def test_a_process_that_gets_enough_time_is_idle_class_only_while_it_works(spare_time, pid):
    spare_time._used_s = count(0, priority.LOOK_EVERY_S).__next__
    for _ in range(2):
        assert classes_during(spare_time, pid, 3) == [os.SCHED_IDLE] * 3
        assert os.sched_getscheduler(pid) == os.SCHED_BATCH


def test_one_that_gets_no_time_has_its_share_back_and_keeps_it(spare_time, pid, monkeypatch):
    monkeypatch.setattr(priority, "BUSY_FOR_S", 1e6)
    assert classes_during(spare_time, pid, 3) == [os.SCHED_IDLE]
    assert os.sched_getscheduler(pid) == os.SCHED_BATCH
    assert classes_during(spare_time, pid, 3) == []


def test_the_time_used_is_that_of_the_given_process():
    assert SpareTime(os.getpid())._used_s() == pytest.approx(sum(os.times()[:2]), abs=0.5)


def test_without_the_way_back_it_never_enters_the_idle_class(pid, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "setpriority", refuse)
    assert classes_during(SpareTime(pid), pid, 3) == []
