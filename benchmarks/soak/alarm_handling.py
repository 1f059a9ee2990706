"""Incidents in which an operator acknowledges or shelves an alarm. Neither may hide it."""

from random import Random

from benchmarks.soak.mishaps import a_while
from benchmarks.soak.operators import Operator, until
from benchmarks.soak.stage import Failure, Script, Stage
from twin.messages import controls
from twin.messages.alarms import RESPONSES, Priority
from twin.messages.events import Alarm

ALARMS = "alarms"
"""Held by one incident at a time, since the end of a shelf takes an acknowledgement away."""
LOOKS_FOR_S = 600


def acknowledge(stage: Stage, random: Random, operator: Operator) -> Script:
    if ALARMS in stage.in_hand:
        return
    with stage.holding(ALARMS):
        if not (alarm := (yield from _an_alarm(stage, random))):
            return
        since = len(stage.events)
        yield from operator.ask(controls.Ack(kind=alarm.kind, subject=alarm.subject))
        for _ in range(int(a_while(random)) // 2):
            yield 2
            now = _as_it_is(stage, alarm)
            is_written = _last_word(stage, alarm, since) == "alarm_acknowledged"
            if now and is_written and not now.acknowledged_by:
                raise Failure(f"an acknowledgement is lost: {alarm.kind} of {alarm.subject}")


def shelve(stage: Stage, random: Random, operator: Operator) -> Script:
    """It ends by the clock, or is taken back."""
    if ALARMS in stage.in_hand:
        return
    with stage.holding(ALARMS):
        if not (alarm := (yield from _an_alarm(stage, random))):
            return
        key, for_s = {"kind": alarm.kind, "subject": alarm.subject}, a_while(random)
        reply = yield from operator.ask(controls.Shelve(**key, minutes=for_s / 60))
        if reply["ok"] and RESPONSES[alarm.kind].priority is Priority.HIGH:
            raise Failure(f"an alarm of high priority was shelved: {alarm.kind}")
        if random.random() < 0.5:
            yield random.uniform(0, for_s)
            yield from operator.ask(controls.Unshelve(**key))
        if not (
            yield from until(
                lambda: stage.in_command and not stage.site.core.view.shelves(),
                for_s + 3 * LOOKS_FOR_S,
            )
        ):
            raise Failure(f"a shelf does not end: {alarm.kind} of {alarm.subject}")


def _an_alarm(stage: Stage, random: Random) -> Script:
    if (yield from until(lambda: stage.in_command and stage.site.core.view.alarms(), LOOKS_FOR_S)):
        return random.choice(stage.site.core.view.alarms())
    return None


def _as_it_is(stage: Stage, alarm: Alarm) -> Alarm | None:
    """None once that occurrence is over."""
    same = alarm.kind, alarm.subject, alarm.since_ms
    alarms = stage.site.core.view.alarms() if stage.in_command else ()
    return next((each for each in alarms if (each.kind, each.subject, each.since_ms) == same), None)


def _last_word(stage: Stage, alarm: Alarm, since: int) -> str | None:
    """The type of the latest event about it."""
    later = (stage.events[seq] for seq in sorted(stage.events, reverse=True) if seq > since)
    its = (e for e in later if (e.get("alarm"), e.get("subject")) == (alarm.kind, alarm.subject))
    return next((event["type"] for event in its if event["type"] != "alarm_changed"), None)
