import pytest

from adapters.claims import JournalMessage
from adapters.dispatch_messages import StatusMessage
from adapters.topics import TerminalTopics
from adapters.vda5050.profile import DEFAULT
from controller.journal.store import Position
from quaytwin.service.right_journal import WorkOnTheBus
from tests.virtual_site import Site
from twin.errors import InputError
from twin.messages.bus import Message

TOPICS = TerminalTopics("paper")


def after_a_crash(open_tasks):
    """The last will has the seq of the controller's start."""
    work = WorkOnTheBus(TOPICS, {})
    mark = JournalMessage(controller="a", journal="j", step=90, seq=40, open_tasks=open_tasks)
    will = StatusMessage(in_command=False, seq=0, controller="a")
    work.hear(Message(TOPICS.journal, mark.encode(), retain=True))
    work.hear(Message(TOPICS.status, will.encode(), retain=True))
    return work


@pytest.mark.parametrize(
    ("ours", "says"),
    [
        (Position("new", 0, 0), "is empty"),
        (Position("last week's", 900, 400), "is not the journal"),
        (Position("j", 80, 39), "ends at event 39, and the terminal is at 40"),
        (Position("j", 89, 40), "89 of 90 writes"),
    ],
)
def test_a_journal_that_lacks_work_is_refused_only_while_there_is_some(ours, says):
    with pytest.raises(InputError, match=f"{says}.*--journal-lost"):
        after_a_crash(3).check("ours", ours, 0)
    after_a_crash(0).check("ours", ours, 0)
    for right in (Position("j", 90, 40), Position("j", 91, 42)):
        after_a_crash(3).check("ours", right, 0)


@pytest.mark.parametrize("evidence", [TOPICS.plan(), "uagv/v2/+/+/state"])
def test_without_a_mark_plans_and_vehicles_show_the_work(evidence):
    site = Site(2)
    work = WorkOnTheBus(TOPICS, dict.fromkeys(site.fleet, DEFAULT))
    site.tap(lambda message, _: work.hear(message), evidence)
    work.hear(Message(TOPICS.journal, b"{not json"))
    site.run_for(5)
    work.check("ours", Position(), site.timescale.unix_s(site.now_ms))
    site.discharge(2)
    site.run_until(lambda: site.told("task_picked_up"))
    site.run_for(2)
    with pytest.raises(InputError, match=r"vehicles at work.*is empty"):
        work.check("ours", Position(), site.timescale.unix_s(site.now_ms))
    site.finish()
    site.run_for(300)
    work.check("ours", Position(), site.timescale.unix_s(site.now_ms))
