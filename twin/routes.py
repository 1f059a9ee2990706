"""Timed routes: the stuff that plans are made of. All of it is immutable."""

from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from typing import NamedTuple, TypeAlias

from twin.names import CraneId, NodeId, TaskId
from twin.station import Station
from twin.time import FOREVER


class Lift(StrEnum):
    """What a handover is to the vehicle."""

    PICKUP = "pickup"
    DROP = "drop"


class Handover(NamedTuple):
    task: TaskId
    lift: Lift
    station: Station
    crane: CraneId
    """Empty where the vehicle does it alone, at a rack."""
    start_ms: int
    end_ms: int
    not_before_ms: int = 0
    """In a live plan: the start first planned. `start_ms` follows reality, and this stays."""
    rack_lift: "Handover | None" = None
    """The crane's part at a rack, if it is planned: before a pickup, or after a drop."""

    @property
    def is_at_rack(self) -> bool:
        return self.station.has_rack

    @property
    def by_crane(self) -> "Handover | None":
        """What it asks of a crane."""
        return self if self.crane else self.rack_lift


class Visit(NamedTuple):
    node: NodeId
    arrive_ms: int
    depart_ms: int
    """FOREVER on the last visit of a route."""
    handovers: tuple[Handover, ...] = ()
    not_before_ms: int = 0
    """In a live plan: the departure first planned, if the vehicle was meant to stop here."""


Route: TypeAlias = tuple[Visit, ...]


class LinkWindow(NamedTuple):
    """The paper's time window (equation 15): when a vehicle is on a link."""

    start: NodeId
    end: NodeId
    enter_ms: int
    exit_ms: int


_new_window = partial(tuple.__new__, LinkWindow)


def link_windows(route: Route) -> Iterator[LinkWindow]:
    nodes, arrivals_ms, departures_ms, *_ = zip(*route, strict=True) if route else ((), (), ())
    return map(_new_window, zip(nodes, nodes[1:], departures_ms, arrivals_ms[1:], strict=False))


def node_holds(route: Route, lead_ms: int = 0) -> Iterator[tuple[NodeId, int, int]]:
    """A vehicle holds a node from when it leaves the node before until it reaches the one after."""
    starts = [route[0].arrive_ms, *(visit.depart_ms - lead_ms for visit in route[:-1])]
    ends = [*(visit.arrive_ms for visit in route[1:]), FOREVER]
    return zip((visit.node for visit in route), starts, ends, strict=True)
