from quaytwin.history.alarm_log import AlarmLog
from twin.messages.events import AlarmKind, Event, EventType
from twin.time import FOREVER

RAISED, CLEARED = EventType.ALARM_RAISED, EventType.ALARM_CLEARED


def told(*steps, alarm=AlarmKind.CRANE_FAULT):
    return [Event(0, ms, type, "", alarm=alarm, subject="QC1") for ms, type in steps]


def test_an_alarm_lasts_from_its_first_raising_to_its_clearing():
    faults = told((1, CLEARED), (2, RAISED), (3, RAISED), (5, CLEARED), (9, RAISED))
    log = AlarmLog(faults + told((10, RAISED), (11, CLEARED), alarm=AlarmKind.CRANE_SILENT))
    assert [(a.since_ms, end_ms) for a, end_ms in log.since(0)] == [(2, 5), (9, FOREVER), (10, 11)]
    assert [alarm.since_ms for alarm, _ in log.since(6)] == [9, 10]
    assert list(log.repaired_faults["QC1"]) == [(2, 5)]


def test_a_live_log_keeps_only_the_latest():
    log = AlarmLog(told(*enumerate([RAISED, CLEARED] * 50)), most_kept=2)
    assert list(log.repaired_faults["QC1"]) == [(96, 97), (98, 99)] and len(log.since(0)) == 2
