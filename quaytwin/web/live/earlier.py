"""What the console lists from before this controller started."""

from controller.journal import Journal, JournalError
from controller.runtime.live import Runtime
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.live.recent import EVENTS_KEPT, RecentPast
from twin.messages.events import Event, EventType
from twin.work.tasks import TaskRecord

FINISHED_KEPT = 2_000
EVENTS_SEARCHED = 300_000
"""How far back operators' actions are looked for."""


async def recent_past(runtime: Runtime) -> RecentPast:
    """Up to the last event sent. Traffic goes on while the journal is read."""
    seq, meanwhile = runtime.engine.sent_seq, list[object]()
    stop_listening = runtime.listen(meanwhile.append)
    events, finished = await in_daemon_thread(lambda: _read(runtime.journal, seq))
    stop_listening()
    events += [event for event in meanwhile if isinstance(event, Event)]
    return RecentPast(runtime.core.view, events, finished)


def _read(journal: Journal, last_seq: int) -> tuple[list[Event], list[TaskRecord]]:
    if not last_seq:
        return [], []
    try:
        latest = journal.events_since(last_seq - EVENTS_KEPT, EVENTS_KEPT)
        since = last_seq - EVENTS_SEARCHED
        actions = journal.latest_events(EventType.OPERATOR_COMMAND, since, EVENTS_KEPT)
        finished = journal.latest_finished(FINISHED_KEPT)
    except JournalError:  # unreadable history is no reason to stop traffic
        return [], []
    events = {event.seq: event for event in (*latest, *actions) if event.seq <= last_seq}
    return [events[seq] for seq in sorted(events)], finished
