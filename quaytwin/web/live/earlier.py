"""What the console lists and counts from before this controller started."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.journal import Journal, JournalError
from controller.runtime.live import Runtime
from quaytwin.history.figures import last_hour
from quaytwin.history.journals import latest_work
from quaytwin.history.moves import Move, move_of
from quaytwin.history.period import Drive
from quaytwin.history.spans import Span
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.live.recent import EVENTS_KEPT, MOVES_KEPT, RecentPast
from twin.messages.controls import Reply
from twin.messages.events import Event, EventType
from twin.site.terminal import Terminal
from twin.work.tasks import TaskRecord

FINISHED_KEPT = 2_000
EVENTS_SEARCHED = 300_000
"""How far back operators' actions are looked for."""
ARRIVALS_READ = 50_000
"""For empty travel. More would slow a controller that has just started."""


async def recent_past(runtime: Runtime) -> RecentPast:
    """Up to the last event sent. Traffic goes on while the journal is read."""
    journal, view, hour = runtime.journal, runtime.core.view, last_hour(runtime.clock.now_ms())
    begun = [move_of(record, view.terminal, hour.end_ms + 1) for record in view.tasks_under_way()]
    seq, meanwhile = runtime.engine.sent_seq, list[Event | Reply]()
    stop_listening = runtime.listen(meanwhile.append)
    earlier = await in_daemon_thread(lambda: _read(journal, seq, view.terminal, hour, begun))
    stop_listening()
    past = RecentPast(view, earlier.events, earlier.finished)
    past.recall(earlier.moves, earlier.drives)
    for news in meanwhile:
        past.hear(news)
    return past


class _Earlier(NamedTuple):
    events: Sequence[Event] = ()
    finished: Sequence[TaskRecord] = ()
    moves: Sequence[tuple[int, Move]] = ()
    drives: Sequence[Drive] = ()


def _read(
    journal: Journal, last_seq: int, terminal: Terminal, hour: Span, begun: list[Move]
) -> _Earlier:
    if not last_seq:
        return _Earlier()
    try:
        latest = journal.events_since(last_seq - EVENTS_KEPT, EVENTS_KEPT)
        since = last_seq - EVENTS_SEARCHED
        actions = journal.latest_events(EventType.OPERATOR_COMMAND, since, EVENTS_KEPT)
        finished = journal.latest_finished(FINISHED_KEPT)
        period = latest_work(journal.database, terminal, hour, begun, (MOVES_KEPT, ARRIVALS_READ))
    except (JournalError, ValueError, TypeError, KeyError):
        # Unreadable history is no reason to stop traffic.
        return _Earlier()
    events = {event.seq: event for event in (*latest, *actions) if event.seq <= last_seq}
    period.events = latest  # they tell of boxes that were carried and went back
    moves = [(period.end_ms(move), move) for move in period.finished_moves]
    return _Earlier([events[seq] for seq in sorted(events)], finished, moves, period.drives)
