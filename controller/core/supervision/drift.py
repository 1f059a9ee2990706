"""Says, once, that a machine works at another pace than its file gives. It is not an alarm."""

from controller.core.outbox import Outbox
from twin.learning.estimates import Estimate, Estimates, Figure
from twin.messages.events import EventType

DRIFT, BACK = 0.1, 0.05
"""A machine has drifted when it is surely off by the first share, until it is within the second."""
LEAST_SAMPLES = 5
_WORDS = {
    Figure.HANDOVER: "a handover",
    Figure.CYCLE: "a cycle of its main trolley",
    Figure.ALTERNATING_CYCLE: "a box while it alternates",
    Figure.STACK: "its work in the stack",
    Figure.GANTRY: "a move along its rail",
    Figure.PACE: "an empty trip",
    Figure.LOADED_PACE: "a loaded trip",
}


class DriftWatch:
    def __init__(self, estimates: Estimates, outbox: Outbox) -> None:
        self._estimates, self._outbox = estimates, outbox
        self._told = {
            (machine, figure)
            for machine, figures in estimates.measured().items()
            for figure in figures
            if has_drifted(estimates.of(machine, figure))
        }

    def review(self, machine: str, figure: Figure) -> None:
        """After a new sample."""
        if figure not in _WORDS or self._estimates.has_ceiling(machine, figure):
            return
        estimate = self._estimates.of(machine, figure)
        if abs(estimate.ratio - 1) < BACK:
            self._told.discard((machine, figure))
        elif has_drifted(estimate) and (machine, figure) not in self._told:
            self._told.add((machine, figure))
            how = f"{abs(estimate.ratio - 1):.0%} {'more' if estimate.ratio > 1 else 'less'} time"
            is_crane = machine in self._estimates.terminal.figures
            self._outbox.tell(
                EventType.MACHINE_DRIFTED,
                f"{machine} takes {how} for {_WORDS[figure]} than its file says. "
                "Plans allow for that, and `quaytwin calibrate` corrects the file",
                crane=machine if is_crane else None,
                vehicle=None if is_crane else machine,
                subject=figure.value,
            )


def has_drifted(estimate: Estimate) -> bool:
    least = DRIFT + 2 * estimate.uncertainty * estimate.ratio
    return estimate.samples >= LEAST_SAMPLES and abs(estimate.ratio - 1) > least
