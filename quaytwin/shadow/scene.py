"""The onlooker's twin as a scene for the console. It has no tasks, and no plan."""

from collections.abc import Callable, Iterable, Iterator, Reversible

from quaytwin.shadow.onlooker import Onlooker
from quaytwin.web.layout import Layout, Point, rounded, toward
from quaytwin.web.shift import Shift, alarm_views
from quaytwin.web.ships import ShipWork
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Activity,
    Booking,
    CraneFigures,
    CraneView,
    Detail,
    Figures,
    Frame,
    ReservationView,
    TaskPage,
    TaskQuery,
    TaskView,
    VehicleView,
)
from twin.messages.events import AlarmKind, Event
from twin.messages.reports import CranePhase, VehicleReport
from twin.names import CraneId, NodeId, VehicleId
from twin.routes import Route

_CRANE_AT_WORK = {CranePhase.MOVING: Activity.MOVING, CranePhase.LIFTING: Activity.HANDOVER}


class ShadowScene:
    def __init__(
        self, onlooker: Onlooker, events: Reversible[Event], clock: Callable[[], int]
    ) -> None:
        self.layout = Layout(onlooker.terminal)
        self._onlooker, self._events, self._clock = onlooker, events, clock

    @property
    def now_ms(self) -> int:
        return self._clock()

    async def frame(self, slices: Slices) -> Frame:
        onlooker, alarms = self._onlooker, self._onlooker.alarms
        ailing = {alarm.subject for alarm in alarms if alarm.kind is not AlarmKind.SPEED_MISMATCH}
        vehicles = [self._vehicle(id, id in ailing) async for id in slices.over(onlooker.fleet)]
        cranes = [self._crane(id, id in ailing) for id in onlooker.terminal.rail_of]
        why = "this is a shadow, which only watches"
        if not onlooker.connected:
            why += ", and the broker is out of reach"
        return Frame(self.now_ms, vehicles, cranes, [], alarm_views(alarms), False, why, {})

    def _vehicle(self, id: VehicleId, is_ailing: bool) -> VehicleView:
        report = self._onlooker.vehicles.get(id)
        if report is None:
            return VehicleView(id, Activity.UNHEARD, None, None, ())
        activity = Activity.FAULT if is_ailing else _activity(report)
        return VehicleView(
            id,
            activity,
            *rounded(self._whereabouts(report, is_moving=activity is Activity.MOVING)),
            released=self._onlooker.held(id),
            loaded=bool(report.loaded),
            charge=report.charge,
            charging=report.charging,
        )

    def _whereabouts(self, report: VehicleReport, is_moving: bool) -> Point | None:
        seen = report.position or self.layout.points.get(report.node)
        links = self._onlooker.terminal.roads.links
        link = links.get((report.node, report.ahead[0])) if report.ahead else None
        if not (seen and link and is_moving and report.driving and self._onlooker.connected):
            return seen
        since_ms = self.now_ms - self._onlooker.sightings[report.vehicle].heard_ms
        return toward(seen, self.layout.points[link.end], since_ms / 1000 * link.speed_m_s)

    def _crane(self, id: CraneId, is_ailing: bool) -> CraneView:
        report = self._onlooker.cranes.get(id)
        if report is None:
            return CraneView(id, Activity.UNHEARD, None, None)
        activity = Activity.FAULT if is_ailing else _CRANE_AT_WORK.get(report.phase, Activity.IDLE)
        place = self.layout.on_rail(self._onlooker.terminal.rail_of[id].id, report.position_m)
        box = report.box if report.phase is CranePhase.LIFTING else None
        return CraneView(id, activity, *rounded(place), task=box)

    def reservations(self) -> Iterator[ReservationView]:
        """What each vehicle holds now. Nobody tells a shadow for how long."""
        now_ms = self.now_ms
        for vehicle in self._onlooker.fleet:
            held = self._onlooker.held(vehicle)
            for before, node in zip((None, *held), held, strict=False):
                yield ReservationView(vehicle, node, before, now_ms, None, None, released=True)

    def shift(self) -> Shift:
        return Shift()

    async def ships(self, slices: Slices) -> list[ShipWork]:
        return []

    def detail(self, machine: str) -> Detail | None:
        if machine not in self._onlooker.sightings:
            return None
        return Detail(machine, [], list(self._onlooker.held(machine)), [])

    def events(self) -> Iterable[Event]:
        return list(reversed(self._events))

    async def figures(self, slices: Slices) -> Figures:
        quay = [CraneFigures(id, None, None, 0, None) for id in self._onlooker.terminal.quay_cranes]
        return Figures(None, None, None, None, None, 0, 0, 0, quay, None)

    async def schedule(self, slices: Slices) -> list[Booking]:
        return []

    async def tasks(self, query: TaskQuery, slices: Slices) -> TaskPage:
        return TaskPage([], query.offset, False)

    def boxes(self, task: str) -> list[TaskView]:
        return []

    def cordons(self) -> dict[NodeId, VehicleId]:
        return {}

    async def routes(self, slices: Slices) -> dict[VehicleId, Route]:
        return {}


def _activity(report: VehicleReport) -> Activity:
    if report.paused:
        return Activity.PAUSING if report.driving else Activity.PAUSED
    if report.driving or report.ahead:
        return Activity.MOVING
    return Activity.IDLE if report.idle else Activity.WAITING
