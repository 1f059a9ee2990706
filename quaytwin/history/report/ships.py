"""How far each ship had come at the end of a period."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quaytwin.history.forecasts import forecasts_made
from quaytwin.history.listed import TaskList
from quaytwin.history.report.incidents import Incident
from twin.work.forecasts import Finish
from twin.work.tasks import TaskState


class ShipOutcome(NamedTuple):
    ship: str | None
    """None: the tasks that name no ship."""
    lifted: int
    """Of its tasks, those that a quay crane did within the period."""
    left: int
    first_ms: int | None
    """The end of its first lift in the period."""
    finish_ms: int | None
    """The end of its last lift or, while some are left, the latest forecast that may still hold."""
    due_ms: int | None
    late_ms: int | None
    """Negative if it is early. With no finish, how far it is past its due time already."""
    assumed: str | None
    """What its forecast took for granted."""


def ship_outcomes(tasks: TaskList, incidents: Iterable[Incident]) -> Iterator[ShipOutcome]:
    period, until_ms = tasks.period, tasks.period.until_ms
    made = forecasts_made(period)
    stopped = {each.subject for each in incidents if not each.is_over}
    for ship, boxes in tasks.of_ship.items():
        ends_ms = [
            box.gone_ms
            for box in boxes
            if period.span.includes(box.gone_ms)
            and (box.lifted_ms <= until_ms or box.state is TaskState.COMPLETED)
        ]
        left = [box for box in boxes if box.accepted_ms <= until_ms < box.gone_ms]
        if not (ends_ms or left):
            continue
        latest = made[ship][-1][1] if made[ship] else Finish()
        finish_ms, _, _, assumed = latest if left else Finish(max(ends_ms))
        is_stopped = not stopped.isdisjoint(["", ship, *(box.quay_crane for box in left)])
        if left and (is_stopped or (finish_ms or 0) <= until_ms):
            finish_ms = assumed = None
        late_ms = None
        if (due_ms := tasks.due_ms(ship, until_ms)) is not None and (
            finish_ms or due_ms < until_ms
        ):
            late_ms = (finish_ms or until_ms) - due_ms
        first_ms = min(ends_ms, default=None)
        yield ShipOutcome(
            ship, len(ends_ms), len(left), first_ms, finish_ms, due_ms, late_ms, assumed
        )
