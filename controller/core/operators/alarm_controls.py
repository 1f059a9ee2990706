"""Acknowledging and shelving. Neither clears an alarm, or changes what the controller does."""

from controller.core.alarms import AlarmKey
from controller.core.outbox import Outbox
from controller.core.saved import Shelf
from twin.errors import InputError
from twin.messages import controls
from twin.messages.alarms import RESPONSES, Priority, in_groups
from twin.messages.events import EventType
from twin.names import printable
from twin.time import in_words, to_ms


def acknowledge(outbox: Outbox, key: AlarmKey, operator: str) -> str:
    """With a cause go the consequences that it has by now."""
    alarm = outbox.alarms[_active(outbox, key)]
    group = next((each for each in in_groups(outbox.alarms.values()) if each[0] is alarm), [alarm])
    new = [(each.kind, each.subject) for each in group if not each.acknowledged_by]
    for each in new:
        outbox.alarms.acknowledge(each, operator)
        _tell(
            outbox, EventType.ALARM_ACKNOWLEDGED, each, f"is acknowledged by {operator}", operator
        )
    message = f"{_name(key)} is acknowledged."
    if alarm.acknowledged_by:
        message = f"{_name(key)} was already acknowledged by {alarm.acknowledged_by}."
    others = len(set(new) - {key})
    return message + (f" Also acknowledged, with the same cause: {others}." if others else "")


def shelve(outbox: Outbox, control: controls.Shelve, operator: str) -> str:
    key = _active(outbox, (control.kind, control.subject))
    if RESPONSES[control.kind].priority is Priority.HIGH:
        raise InputError(f"{_name(key)} has high priority, so it cannot be shelved.")
    for_ms = to_ms(60 * control.minutes)
    outbox.alarms.shelve(Shelf(*key, operator, outbox.now_ms + for_ms))
    what = f"is shelved for {in_words(for_ms)}"
    _tell(outbox, EventType.ALARM_SHELVED, key, f"{what} by {operator}", operator)
    return f"{_name(key)} {what}."


def unshelve(outbox: Outbox, key: AlarmKey, operator: str | None) -> str:
    if key not in outbox.alarms.shelves:
        raise InputError(f"{_name(key)} is not shelved.")
    outbox.alarms.unshelve(key)
    _tell(outbox, EventType.ALARM_UNSHELVED, key, "is no longer shelved", operator)
    return f"{_name(key)} is no longer shelved."


def end_due_shelves(outbox: Outbox) -> None:
    for key, shelf in list(outbox.alarms.shelves.items()):
        if shelf.until_ms <= outbox.now_ms:
            unshelve(outbox, key, None)


def _active(outbox: Outbox, key: AlarmKey) -> AlarmKey:
    if key not in outbox.alarms:
        raise InputError(f"{_name(key)} is not active.")
    return key


def _name(key: AlarmKey) -> str:
    return f"Alarm {key[0]} of {printable(key[1])}"


def _tell(outbox: Outbox, type: EventType, key: AlarmKey, what: str, operator: str | None) -> None:
    outbox.tell(type, f"{_name(key)} {what}", alarm=key[0], subject=key[1], operator=operator)
