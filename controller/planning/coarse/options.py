"""Where and by which crane a lift may be made, and how far each crane has come."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from controller.planning.coarse.kernel import tables
from controller.planning.kernel.tables import ALWAYS, NONE, Table
from controller.planning.problem import CraneOutlook
from controller.planning.routing.board import Board
from controller.planning.routing.turnover import turnover_ms
from twin.names import CraneId, NodeId, VehicleId
from twin.routes import Handover, Lift
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.station import Station

Option = tuple[int, int, int, int, int, int, int, int, float, float]
"""A row of OPTION."""
_CRANES_PER_LIFT = 2


class Cranes:
    """The cranes of one board, in the coarse schedule's tables."""

    def __init__(self, board: Board) -> None:
        self._board, self._network = board, board.network
        self.rails = board.cranes.rails
        self._known: dict[tuple[Station, Lift], list[tuple[Station, Option]]] = {}
        self._has_crane = cache(board.has_crane)

    def tables(self, spares: Mapping[VehicleId, int]) -> tuple[Table, Table]:
        """Each crane after its last lift with a vehicle, and the trucks that come later.

        The drop of a box that is still at the quay is far off. It counts as a truck, so that its
        crane works until then. `spares` gives the number by which each empty vehicle is known.
        """
        last: dict[CraneId, tuple[Handover, int]] = {}
        later, quay_cranes = list(self._board.trucks), self._network.terminal.quay_cranes
        for vehicle, route in self._board.routes.items():
            handovers = [handover for visit in route for handover in visit.handovers]
            at_quay = {each.task for each in handovers if each.crane in quay_cranes}
            for handover in handovers:
                is_in_yard = handover.crane not in quay_cranes
                if is_in_yard and handover.lift is Lift.DROP and handover.task in at_quay:
                    later.append(handover)
                elif handover.crane not in last or last[handover.crane][0].end_ms < handover.end_ms:
                    spare = spares.get(vehicle, NONE) if handover is handovers[-1] else NONE
                    last[handover.crane] = handover, spare
        trucks: dict[CraneId, list[Handover]] = {}
        for truck in sorted(later, key=lambda truck: truck.start_ms):
            trucks.setdefault(truck.crane, []).append(truck)

        rows, truck_rows = [], list[tuple[int, int, float]]()
        for rail in self.rails.values():
            first = self._network.crane_index[rail.cranes[0]]
            for number, (crane, figures) in enumerate(zip(rail.cranes, rail.figures, strict=True)):
                at_first = CraneOutlook(rail.start_positions_m[number], ALWAYS)
                outlook = self._board.outlooks.get(crane, at_first)
                free_ms, at_m = outlook.free_ms, outlook.position_m
                place, end_ms, spare = NONE, 0, NONE
                if crane in last:
                    lift, spare = last[crane]
                    _, free_ms, at_m = self._span(lift)
                    place, end_ms = self._place_served(lift), lift.end_ms
                free_ms, first_truck = max(free_ms, self._board.now_ms), len(truck_rows)
                truck_rows += [self._span(t) for t in trucks.get(crane, ()) if t.end_ms > end_ms]
                below = first + number - 1 if number else NONE
                above = first + number + 1 if number + 1 < len(rail.cranes) else NONE
                times = free_ms, place, end_ms, spare, first_truck, len(truck_rows)
                rows.append(
                    (*times, below, above, NONE, 0, at_m, 1000 / figures.speed_m_s, rail.gap_m)
                )
        return np.array(rows, tables.CRANE), np.array(truck_rows, tables.TRUCK)

    def _place_served(self, lift: Handover) -> int:
        """With all its lanes."""
        return self._network.place_of(self._network.terminal.stations[lift.station.node])

    def _span(self, lift: Handover) -> tuple[int, int, float]:
        """From when until when a booked lift keeps its crane, and where it leaves it."""
        cycle = self.rails[lift.station.rail].cycle(lift.crane, lift.station, lift.lift)
        return lift.start_ms - cycle.before_ms, lift.end_ms + cycle.after_ms, cycle.to_m

    def options(self, at: Station, lift: Lift) -> list[tuple[Station, Option]]:
        """None if no crane can get there. The crane whose own stretch is nearest comes first."""
        if (known := self._known.get((at, lift))) is None:
            known = self._known[at, lift] = self._options(at, lift)
        return known

    def _options(self, at: Station, lift: Lift) -> list[tuple[Station, Option]]:
        network, rail = self._network, self.rails[at.rail]
        share_m = (rail.max_m - rail.min_m) / len(rail.cranes)
        found = [
            (abs(rail.min_m + (number + 0.5) * share_m - at.position_m), crane)
            for number, crane in enumerate(rail.cranes)
            if at.crane in (None, crane) and self._has_crane(_by(rail, crane, at))
        ]
        where = network.place_of(at), network.origin_of(at)
        lane_ms = _lane_ms(network.terminal, at.node) * (len(at.nodes) == 1)
        options = []
        for _, crane in sorted(found)[:_CRANES_PER_LIFT]:
            cycle = rail.cycle(crane, at, lift)
            times_ms = rail.figures_of(crane).handover_ms, cycle.before_ms, cycle.after_ms, lane_ms
            row = network.crane_index[crane], *where, *times_ms, 0, *cycle.ends_m
            options.append((_by(rail, crane, at), row))
        return options


def _by(rail: Rail, crane: CraneId, at: Station) -> Station:
    return at if len(rail.cranes) == 1 else replace(at, crane=crane)


@lru_cache(maxsize=4096)
def _lane_ms(terminal: Terminal, node: NodeId) -> int:
    return turnover_ms(terminal, node) - terminal.rails[terminal.stations[node].rail].handover_ms
