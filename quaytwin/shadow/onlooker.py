"""What the machines say of themselves, and what is wrong with that. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import isclose
from typing import TypeAlias

from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.messages.reports import (
    BusChanged,
    CraneReport,
    Report,
    VehicleDuplicated,
    VehicleOffline,
    VehicleReport,
)
from twin.names import CraneId, NodeId, VehicleId, printable
from twin.site.terminal import Terminal
from twin.time import with_wall_floor

GAP_TOLERANCE_M = 0.1

_Finding: TypeAlias = tuple[AlarmKind, str, str]
"""With its subject and its message."""


@dataclass(slots=True)
class Sighting:
    heard_ms: int = 0
    offline: bool = False
    duplicated: bool = False


class Onlooker:
    def __init__(self, terminal: Terminal, vehicles: list[VehicleId], speed: float) -> None:
        self.terminal = terminal
        self.connected = False
        self.seq = 0
        self.fleet = vehicles
        self.vehicles: dict[VehicleId, VehicleReport] = {}
        self.cranes: dict[CraneId, CraneReport] = {}
        self.sightings = {name: Sighting() for name in (*vehicles, *terminal.rail_of)}
        self._speed = speed
        self._alarms: dict[tuple[AlarmKind, str], Alarm] = {}
        self._connected_ms = 0
        # We may not ask for a state, and a real machine's 30 s between two do not follow --speed.
        self._silent_ms = with_wall_floor(45_000, 45_000, speed)
        self._conflict_lasts_ms = with_wall_floor(2_000, 500, speed)
        self._conflicts_since_ms: dict[str, int] = {}

    @property
    def alarms(self) -> list[Alarm]:
        return list(self._alarms.values())

    def held(self, vehicle: VehicleId) -> tuple[NodeId, ...]:
        """Its last node and those released to it, as far as we know them."""
        report, nodes = self.vehicles.get(vehicle), self.terminal.roads.nodes
        return tuple(n for n in (report.node, *report.ahead) if n in nodes) if report else ()

    def hear(self, report: Report, now_ms: int) -> None:
        match report:
            case VehicleReport():
                self.vehicles[report.vehicle] = report
                self.sightings[report.vehicle] = Sighting(now_ms)
            case CraneReport():
                self.cranes[report.crane] = report
                self.sightings[report.crane] = Sighting(now_ms)
            case VehicleDuplicated():
                self.sightings[report.vehicle] = Sighting(now_ms, duplicated=True)
            case VehicleOffline():
                self.sightings[report.vehicle].offline = True
            case BusChanged():
                self.connected, self._connected_ms = report.connected, now_ms

    def review(self, now_ms: int) -> list[Event]:
        """Makes the alarms say what is so. While the bus is away, they stay as they were."""
        if not self.connected:
            return []
        before, self._alarms, events = self._alarms, {}, []
        for kind, subject, message in [*self._troubles(now_ms), *self._lasting_conflicts(now_ms)]:
            since_ms = active.since_ms if (active := before.get((kind, subject))) else now_ms
            self._alarms[kind, subject] = Alarm(kind, subject, message, since_ms)
        for type, prefix, alarms, others in (
            (EventType.ALARM_CLEARED, "Cleared: ", before, self._alarms),
            (EventType.ALARM_RAISED, "", self._alarms, before),
        ):
            for kind, subject in (key for key in alarms if key not in others):
                self.seq += 1
                message = prefix + alarms[kind, subject].message
                events.append(Event(self.seq, now_ms, type, message, alarm=kind, subject=subject))
        return events

    def _troubles(self, now_ms: int) -> Iterator[_Finding]:
        for name, sighting in self.sightings.items():
            is_crane = name in self.terminal.rail_of
            report = self.cranes.get(name) or self.vehicles.get(name)
            quiet_ms = now_ms - max(sighting.heard_ms, self._connected_ms)
            if sighting.offline or quiet_ms > self._silent_ms:
                kind = AlarmKind.VEHICLE_SILENT if report else AlarmKind.VEHICLE_MISSING
                lack = "has gone silent" if report else "has never reported"
                yield AlarmKind.CRANE_SILENT if is_crane else kind, name, f"{name} {lack}"
            elif sighting.duplicated:
                yield AlarmKind.DUPLICATE_SERIAL, name, f"{name} is the name of two publishers"
            elif report:
                yield from self._complaints(name, report)

    def _complaints(self, name: str, report: VehicleReport | CraneReport) -> Iterator[_Finding]:
        is_vehicle = isinstance(report, VehicleReport)
        if report.fault:
            kind = AlarmKind.VEHICLE_FAULT if is_vehicle else AlarmKind.CRANE_FAULT
            yield kind, name, f"{name} has a fault: {printable(report.fault, 120)}"
        if report.speed is not None and not isclose(report.speed, self._speed, rel_tol=1e-3):
            speeds = f"--speed {report.speed:g}, the shadow at {self._speed:g}"
            yield AlarmKind.SPEED_MISMATCH, name, f"{name} runs at {speeds}"
        if isinstance(report, VehicleReport):
            if not report.automatic:
                yield AlarmKind.VEHICLE_MANUAL, name, f"{name} is in manual mode"
            elif flaw := self._off_the_map((report.node, *report.ahead)):
                yield AlarmKind.VEHICLE_ASTRAY, name, f"{name} {flaw}"

    def _off_the_map(self, path: tuple[NodeId, ...]) -> str | None:
        roads = self.terminal.roads
        for node in path:
            if node not in roads.nodes:
                return f"names the node '{printable(node, 60)}', which the terminal lacks"
        for start, end in pairwise(path):
            if start != end and (start, end) not in roads.links:
                return f"is sent from {start} to {end}, where the terminal has no link"
        return None

    def _lasting_conflicts(self, now_ms: int) -> Iterator[_Finding]:
        """Two machines' states are never from one instant, so a brief overlap proves nothing."""
        conflicts = dict([*self._shared_road(), *self._shared_track()])
        since_ms = {pair: self._conflicts_since_ms.get(pair, now_ms) for pair in conflicts}
        self._conflicts_since_ms = since_ms
        for pair, message in conflicts.items():
            if now_ms - since_ms[pair] >= self._conflict_lasts_ms:
                yield AlarmKind.ROAD_CONFLICT, pair, message

    def _shared_road(self) -> Iterator[tuple[str, str]]:
        holders: Mapping[NodeId, list[VehicleId]] = defaultdict(list)
        for vehicle in sorted(self.vehicles):
            for node in self.held(vehicle):
                for near in (node, *sorted(self.terminal.neighbours[node])):
                    where = f"node {node}" if near == node else f"the zone of {near} and {node}"
                    for other in holders.get(near, ()):
                        if other != vehicle:
                            yield f"{other},{vehicle}", f"{other} and {vehicle} both hold {where}"
                holders[node].append(vehicle)

    def _shared_track(self) -> Iterator[tuple[str, str]]:
        for rail in self.terminal.rails.values():
            # Only standing cranes: one that travels has left the place that it last reported.
            reports = (self.cranes[name] for name in rail.cranes if name in self.cranes)
            for one, other in combinations((r for r in reports if r.phase != "moving"), 2):
                overlap_m = rail.overlap_m(one.crane, one.position_m, other.crane, other.position_m)
                if overlap_m > GAP_TOLERANCE_M:
                    message = f"{one.crane} and {other.crane} are closer than {rail.gap_m:g} m"
                    yield f"{one.crane},{other.crane}", message
