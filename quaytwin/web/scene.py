"""A terminal at one moment, live or past, and the parts of the screen that both make alike."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Literal, Protocol, runtime_checkable

from quaytwin.web.layout import Layout
from quaytwin.web.search import Search
from quaytwin.web.shift import Shift
from quaytwin.web.ships import ShipWork
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Booking,
    Detail,
    Figures,
    Frame,
    LinkRow,
    TaskPage,
    TaskQuery,
    TaskView,
)
from twin.messages.events import Event, EventType
from twin.names import LinkId, NodeId, TaskId, VehicleId
from twin.routes import Route, node_holds
from twin.time import FOREVER

SCHEDULE_BEFORE_MS, SCHEDULE_AFTER_MS = 600_000, 300_000
WINDOWS_BEFORE_MS, WINDOWS_AFTER_MS = 40_000, 120_000
MOST_LINK_ROWS = 60
MOST_EVENTS = 200
_NEVER = FOREVER // 2

EventGroup = Literal["all", "alarms", "operators", "tasks"]
_EVENT_TYPES: dict[EventGroup, set[EventType]] = {
    "all": set(EventType),
    "alarms": {type for type in EventType if type.startswith(("alarm_", "handover_failed"))},
    "operators": {EventType.OPERATOR_COMMAND, EventType.LINK_CLOSED},
    "tasks": {type for type in EventType if type.startswith(("task_", "handover_"))},
}


class Scene(Protocol):
    layout: Layout

    @property
    def now_ms(self) -> int: ...
    async def frame(self, slices: Slices) -> Frame: ...
    async def figures(self, slices: Slices) -> Figures: ...
    async def schedule(self, slices: Slices) -> list[Booking]: ...
    async def tasks(self, query: TaskQuery, slices: Slices) -> TaskPage: ...
    async def ships(self, slices: Slices) -> list[ShipWork]: ...
    def detail(self, machine: str) -> Detail | None: ...
    def shift(self) -> Shift: ...

    def boxes(self, task: TaskId) -> list[TaskView]:
        """The task and its twin, if the scene knows them."""

    async def routes(self, slices: Slices) -> Mapping[VehicleId, Route]:
        """Each vehicle's way from a little before now."""

    def cordons(self) -> Mapping[NodeId, VehicleId]:
        """The nodes that nobody is released, because that vehicle may be on them."""

    def events(self) -> Iterable[Event]:
        """The newest first."""


@runtime_checkable
class Replayed(Protocol):
    def later_events(self) -> Iterable[Event]:
        """The soonest first."""


async def link_rows(scene: Scene, selected: tuple[str, ...], slices: Slices) -> list[LinkRow]:
    """The windows on the selected vehicle's path, or else on the links around some place."""
    routes = await scene.routes(slices)
    from_ms, until_ms = scene.now_ms - WINDOWS_BEFORE_MS, scene.now_ms + WINDOWS_AFTER_MS
    links = _links_to_show(scene.layout, routes, selected, from_ms, until_ms)
    if len(selected) == 1 and selected[0] in routes and (detail := scene.detail(selected[0])):
        links += scene.layout.links_at(wait.node for wait in detail.waits if wait.node)
    cordons = scene.cordons()
    sought = (node for node, stray in cordons.items() if selected in ((), (stray,)))
    links = [*(link for link in scene.layout.links_at(sought) if link[1] in cordons), *links]
    rows = {link: LinkRow(*link, [], cordons.get(link[1])) for link in links[:MOST_LINK_ROWS]}
    endless: dict[NodeId, tuple[int, None, VehicleId]] = {}
    async for vehicle, route in slices.over(routes.items()):
        for here, there in pairwise(route):
            if here.depart_ms > until_ms:
                break
            if (row := rows.get((here.node, there.node))) and from_ms <= there.arrive_ms < _NEVER:
                row.windows.append((here.depart_ms, min(there.arrive_ms, until_ms), vehicle))
        for visit, (node, start_ms, end_ms) in zip(route, route and node_holds(route), strict=True):
            if start_ms > until_ms:
                break
            if end_ms >= _NEVER:
                start_ms = visit.arrive_ms if visit.arrive_ms < _NEVER else start_ms
                endless[node] = start_ms, None, vehicle
    for row in rows.values():
        if row.end in endless and not row.cordon:
            row.windows.append(endless[row.end])
    return list(rows.values())


def _links_to_show(
    layout: Layout,
    routes: Mapping[VehicleId, Route],
    selected: tuple[str, ...],
    from_ms: int,
    until_ms: int,
) -> list[LinkId]:
    terminal = layout.terminal
    match selected:
        case [start, end] if (start, end) in terminal.roads.links:
            return list(dict.fromkeys([(start, end), *layout.links_at(selected)]))
        case [crane] if crane in terminal.rail_of:
            rail = terminal.rail_of[crane].id
            return layout.links_at(at.node for at in terminal.stations.values() if at.rail == rail)
        case [vehicle] if vehicle in routes:
            return [
                (here.node, there.node)
                for here, there in pairwise(routes[vehicle])
                if there.arrive_ms >= from_ms and here.depart_ms <= until_ms
            ]
    return layout.links_at(node for at in terminal.quay_cranes.values() for node in at.nodes)


async def find_events(scene: Scene, group: EventGroup, text: str, slices: Slices) -> list[Event]:
    """The newest first. A replay also lists those to come, so that it can jump to them."""
    types, search = _EVENT_TYPES[group], Search(text)

    async def first_of(events: Iterable[Event]) -> list[Event]:
        found = []
        async for event in slices.over(events):
            if event.type in types and search.finds_event(event):
                found.append(event)
                if len(found) == MOST_EVENTS:
                    break
        return found

    later = await first_of(scene.later_events()) if isinstance(scene, Replayed) else []
    return later[::-1] + await first_of(scene.events())
