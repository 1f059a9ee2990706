"""Links that are closed as one, under a name. Only `open_area` undoes that, never the clock."""

from dataclasses import replace

from controller.core.operators import machine_controls
from controller.core.saved import Area
from controller.core.state import LiveTerminal
from twin.errors import InputError
from twin.messages import controls
from twin.messages.events import AlarmKind, EventType
from twin.time import in_words, to_ms

MOST_AREAS = 100


def may_close(live: LiveTerminal, control: controls.CloseArea) -> bool:
    links = live.terminal.roads.links
    return _has_room(live, control.name) and all(link in links for link in control.links)


def close(live: LiveTerminal, control: controls.CloseArea, operator: str) -> str:
    """An area that is closed already gains the links, and loses none."""
    name, areas = control.name, live.decisions.areas
    for link in control.links:
        machine_controls.check_link(live, link)
    if not _has_room(live, name):
        raise InputError(f"{MOST_AREAS} areas are closed. Add the links to one of those.")
    old = areas.get(name, Area((), operator, live.now_ms))
    area = areas[name] = replace(
        old,
        links=tuple(dict.fromkeys((*old.links, *control.links))),
        reason=control.reason or old.reason,
        remind_ms=_after(live, control.remind_minutes) or old.remind_ms,
    )
    live.outbox.tell(
        EventType.AREA_CLOSED,
        f"Area {name} is given to no further vehicle{_because(area)}",
        subject=name,
        links=[">".join(link) for link in area.links],
        reason=area.reason,
        operator=operator,
    )
    live.closures.follow_decisions()
    live.closures.confirm()
    live.revise()
    review(live)
    return f"No further vehicle is given area {name}, which has {_links(len(area.links))}."


def reopen(live: LiveTerminal, name: str) -> str:
    area = _area_named(live, name)
    del live.decisions.areas[name]
    live.outbox.tell(EventType.AREA_OPENED, f"Area {name} is open", subject=name)
    live.outbox.set_alarm(AlarmKind.AREA_REMINDER, name, None)
    live.outbox.set_alarm(AlarmKind.DECISION_NOT_APPLIED, f"area {name}", None)
    live.closures.follow_decisions()
    machine_controls.replan(live)
    kept = sum(link in live.closures for link in area.links)
    return f"Area {name} is open." + (f" Other closures still hold {_links(kept)}." if kept else "")


def remind(live: LiveTerminal, control: controls.RemindArea) -> str:
    area, minutes = _area_named(live, control.name), control.minutes
    live.decisions.areas[control.name] = replace(area, remind_ms=_after(live, minutes))
    review(live)
    when = f"a reminder in {in_words(to_ms(60 * minutes))}" if minutes else "no reminder"
    return f"Area {control.name} stays closed, with {when}."


def review(live: LiveTerminal) -> None:
    """Raise the reminders that are due."""
    for name, area in live.decisions.areas.items():
        is_due = area.remind_ms is not None and area.remind_ms <= live.now_ms
        message = f"Area {name}, which {area.operator} closed, is still closed{_because(area)}"
        live.outbox.set_alarm(AlarmKind.AREA_REMINDER, name, message if is_due else None)


def _has_room(live: LiveTerminal, name: str) -> bool:
    return name in live.decisions.areas or len(live.decisions.areas) < MOST_AREAS


def _area_named(live: LiveTerminal, name: str) -> Area:
    if name not in (areas := live.decisions.areas):
        hint = f"Closed now: {', '.join(areas)}." if areas else "No area is closed."
        raise InputError(f"There is no closed area {name}. {hint}")
    return areas[name]


def _after(live: LiveTerminal, minutes: float | None) -> int | None:
    return live.now_ms + to_ms(60 * minutes) if minutes else None


def _because(area: Area) -> str:
    return f": {area.reason}" if area.reason else ""


def _links(count: int) -> str:
    return f"{count:,} {'link' if count == 1 else 'links'}"
