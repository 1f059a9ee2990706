"""Calls a user's rule so that an exception or a hang costs one decision."""

import ctypes
import threading
import traceback
from concurrent.futures import Future
from typing import NamedTuple

import structlog

from controller.planning.rules.decision import Decision, DispatchRule, DueTask, FreeVehicle
from twin.names import printable

DECISION_WALL_S = 0.25
MOST_BLOCKED_CALLS = 8
"""A call that waits in a library cannot be ended. While this many do, the rule is not asked."""
MOST_FAULTS_LOGGED = 20

log = structlog.get_logger()


class Answer(NamedTuple):
    choice: tuple[DueTask, FreeVehicle] | None = None
    fault: str | None = None
    """To follow "The dispatch rule "."""


class _TooSlow(BaseException):
    """Ends a call that is over its time. A rule's `except Exception` does not catch it."""


class GuardedRule:
    def __init__(self, rule: DispatchRule) -> None:
        self._rule = rule
        self._late: list[threading.Thread] = []
        self._logged: set[str] = set()

    def ask(self, decision: Decision) -> Answer:
        self._late = [thread for thread in self._late if thread.is_alive()]
        if len(self._late) >= MOST_BLOCKED_CALLS:
            return self._failed("has not returned from earlier calls")
        outcome: Future[object] = Future()
        thread = threading.Thread(None, self._call, "rule", (decision, outcome), daemon=True)
        thread.start()
        try:
            error = outcome.exception(DECISION_WALL_S)
        except TimeoutError:
            self._interrupt(thread)
            return self._failed(f"took longer than {DECISION_WALL_S:g} s")
        if error:
            return self._failed(f"raised {type(error).__name__}: {printable(str(error))}", error)
        match outcome.result():
            case None:
                return Answer()
            case (DueTask() as task, FreeVehicle() as vehicle):
                if task in decision.tasks and vehicle in decision.vehicles:
                    return Answer((task, vehicle))
        return self._failed("did not return one of the tasks and one of the vehicles offered")

    def _call(self, decision: Decision, outcome: Future[object]) -> None:
        try:
            try:
                outcome.set_result(self._rule(decision))
            except BaseException as error:  # sys.exit() too
                if not outcome.done():
                    outcome.set_exception(error)
        except _TooSlow:  # it came just as the rule was ending by itself
            pass

    def _interrupt(self, thread: threading.Thread) -> None:
        """A loop that went on for ever would take the processor from the control of traffic."""
        self._late.append(thread)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_TooSlow)
        )

    def _failed(self, fault: str, error: BaseException | None = None) -> Answer:
        if fault not in self._logged and len(self._logged) < MOST_FAULTS_LOGGED:
            self._logged.add(fault)
            # As plain text: a log that draws every frame's variables would cost seconds.
            trace = "".join(traceback.format_exception(error)) if error else ""
            log.warning(f"The dispatch rule {fault}. We decided in its place.\n{trace}".strip())
        return Answer(fault=fault)
