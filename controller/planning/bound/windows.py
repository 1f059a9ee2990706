"""How early each handover can be, and how long the work must go on after it."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import inf
from typing import NamedTuple

from controller.planning.bound.drives import Drives
from controller.planning.bound.trips import Trip
from twin.errors import InputError
from twin.names import CraneId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.trolley import Trolley
from twin.station import Station


class Window(NamedTuple):
    """A handover at one of several stations, with no queue for any vehicle or yard crane."""

    stations: tuple[Station, ...]
    lift: Lift
    before_ms: float
    """From the first pickup of all until it starts."""
    takes_ms: int
    after_ms: float
    """From its end until the last drop of all ends."""

    @property
    def span_ms(self) -> float:
        return self.before_ms + self.takes_ms + self.after_ms


class Windows:
    def __init__(self, terminal: Terminal, drives: Drives, trips: Sequence[Trip]) -> None:
        self._terminal, self._drives = terminal, drives
        self.laden_ms = cache(self._laden_ms)
        self.all: list[Window] = []
        self.trolleys_ms: dict[CraneId, float] = {}
        """What each crane that works in a fixed order needs."""
        self.margins_ms: list[tuple[float, float]] = []
        """For each trip, how far its fixed order keeps it from the start and from the end."""
        queues: dict[CraneId, list[tuple[Window, Window, Trip]]] = defaultdict(list)
        for trip in trips:
            pickup, drop = self._alone(trip)
            crane = self._trolley_crane(trip.pickup) or self._trolley_crane(trip.drops[0])
            if crane is None:
                self.all += pickup, drop
                self.margins_ms.append((0, 0))
            else:
                queues[crane].append((pickup, drop, trip))
        for crane, queue in queues.items():
            self._add_in_order(crane, queue)

    def _handover_ms(self, stations: Sequence[Station]) -> int:
        """As long as a vehicle must stand there."""
        terminal = self._terminal
        at_racks = (terminal.rack_ms for s in stations if not terminal.racks.isdisjoint(s.nodes))
        return min([*(terminal.figures_at(s).handover_ms for s in stations), *at_racks])

    def _laden_ms(self, trip: Trip) -> float:
        """From the start of the pickup to the end of the drop."""
        ends = [node for drop in trip.drops for node in drop.nodes]
        drive_ms = self._drives.least_ms(trip.pickup.nodes, ends)
        if drive_ms == inf:
            raise InputError(f"No road leads from node {trip.pickup.node} to node {ends[0]}.")
        return self._handover_ms([trip.pickup]) + drive_ms + self._handover_ms(trip.drops)

    def _alone(self, trip: Trip) -> tuple[Window, Window]:
        up_ms, down_ms = self._handover_ms([trip.pickup]), self._handover_ms(trip.drops)
        laden_ms = self.laden_ms(trip)
        return (
            Window((trip.pickup,), Lift.PICKUP, 0, up_ms, laden_ms - up_ms),
            Window(trip.drops, Lift.DROP, laden_ms - down_ms, down_ms, 0),
        )

    def _trolley_crane(self, station: Station) -> CraneId | None:
        crane = station.crane or self._terminal.rails[station.rail].cranes[0]
        return crane if self._terminal.figures[crane].trolley else None

    def _add_in_order(self, crane: CraneId, queue: list[tuple[Window, Window, Trip]]) -> None:
        trolley = self._terminal.figures[crane].trolley
        assert trolley
        at_quay = [up if self._trolley_crane(t.pickup) else down for up, down, t in queue]
        befores_ms, afters_ms = _in_fixed_order(trolley, at_quay)
        for (up, down, _), quay, before_ms, after_ms in zip(
            queue, at_quay, befores_ms, afters_ms, strict=True
        ):
            later_ms, longer_ms = before_ms - quay.before_ms, after_ms - quay.after_ms
            self.margins_ms.append((later_ms, longer_ms))
            timed = quay._replace(before_ms=before_ms, after_ms=after_ms)
            if quay is up:
                self.all += timed, down._replace(before_ms=down.before_ms + later_ms)
            else:
                self.all += up._replace(after_ms=up.after_ms + longer_ms), timed
            self.trolleys_ms[crane] = max(self.trolleys_ms.get(crane, 0), timed.span_ms)


def _in_fixed_order(trolley: Trolley, boxes: list[Window]) -> tuple[list[float], list[float]]:
    """The longest chains of rules that lead to each handover, and on from it.

    Box i has two events: 2i, when its handover starts, and 2i + 1, when the main trolley is at
    the platform for it. The platform has two places, so box i needs the one of box i - 2.
    """
    rules: list[tuple[int, int, int]] = []
    """One event, a later one, and the least time between them, in an order that follows them."""
    for i, box in enumerate(boxes):
        handover, main = 2 * i, 2 * i + 1
        takes_place, leaves_place = (main, handover)[:: 1 if box.lift is Lift.PICKUP else -1]
        if i >= 1:
            alternates = boxes[i - 1].lift is not box.lift
            cycle_ms = trolley.quickest_cycle_ms if alternates else trolley.cycle_ms
            rules.append((main - 2, main, cycle_ms))
            rules.append((handover - 2, handover, boxes[i - 1].takes_ms))
        if i >= 2:
            rules.append((2 * (i - 2) + (boxes[i - 2].lift is Lift.DROP), takes_place, 0))
        rules.append((takes_place, leaves_place, box.takes_ms if box.lift is Lift.DROP else 0))
    before_ms = [ms for box in boxes for ms in (box.before_ms, -inf)]
    from_start_ms = [ms for box in boxes for ms in (box.takes_ms + box.after_ms, -inf)]
    for first, then, least_ms in rules:
        before_ms[then] = max(before_ms[then], before_ms[first] + least_ms)
    for first, then, least_ms in reversed(rules):
        from_start_ms[first] = max(from_start_ms[first], least_ms + from_start_ms[then])
    afters_ms = [ms - box.takes_ms for box, ms in zip(boxes, from_start_ms[::2], strict=True)]
    return before_ms[::2], afters_ms
