import threading

import pytest

from controller.runtime import threads
from controller.runtime.replans import ReplanTimes
from controller.runtime.threads import ThreadedPlanner
from twin.errors import WorkFailed


class Searcher:
    """Its snapshot is an event to wait for."""

    def propose(self, gate):
        assert gate.wait(60)
        return self, threading.current_thread().daemon


def test_a_hung_search_blocks_neither_the_next_nor_the_exit_and_they_cannot_pile_up(monkeypatch):
    monkeypatch.setattr(threads, "MOST_HUNG_SEARCHES", 2)
    planner = ThreadedPlanner(Searcher, ReplanTimes(), lambda: None)
    shut, opened = threading.Event(), threading.Event()
    opened.set()
    hung = planner.propose(shut)
    _, is_daemon = planner.propose(opened).result(60)
    assert is_daemon and not hung.done()
    also_hung = planner.propose(shut)
    with pytest.raises(WorkFailed, match="restart the controller"):
        planner.propose(opened).result(60)
    shut.set()
    assert hung.result(60)[0] is not also_hung.result(60)[0]
    assert planner.propose(opened).result(60)
