"""Rails, cranes and lifts in the kernel's terms, at the pace that the cranes' outlooks give."""

from collections.abc import Mapping

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.cycles import Request
from controller.planning.kernel.tables import (
    ALWAYS,
    FETCHED,
    FROM_BAY,
    IN_PLACE,
    NEVER,
    NONE,
    ON_RACK,
    TO_BAY,
    Row,
)
from controller.planning.problem import CraneOutlook, Stop, paced_rails
from controller.planning.racks import RackOutlook
from controller.planning.routing.network import Network
from twin.names import CraneId, NodeId, TaskId
from twin.routes import Handover, Lift
from twin.site.rail import Rail
from twin.station import Station


class CraneTables:
    def __init__(
        self,
        network: Network,
        outlooks: Mapping[CraneId, CraneOutlook],
        racks: Mapping[NodeId, RackOutlook],
    ) -> None:
        self._network, self.racks = network, racks
        self._fetched = {own.fetched: crane for crane, own in outlooks.items() if own.fetched}
        self.rails = paced_rails(network.terminal, outlooks)
        self.rail_table = np.array([*map(self._rail_row, self.rails.values())], tables.RAIL)
        crane_rows = [
            _crane_row(rail, number, outlooks.get(crane))
            for rail in self.rails.values()
            for number, crane in enumerate(rail.cranes)
        ]
        self.crane_table = np.array(crane_rows, tables.CRANE)

    def request(self, task: TaskId, lift: Lift, station: Station) -> Request:
        crane, bay_m = station.crane, station.bay_m
        if bay_m is None:
            carry = IN_PLACE
        elif lift is Lift.DROP:
            carry = TO_BAY
        elif station.has_rack and (rack := self.racks.get(station.node)) and rack.task == task:
            carry = ON_RACK
        else:
            carry = FETCHED if crane and self._fetched.get(task) == crane else FROM_BAY
        number = NONE if crane is None else self._network.crane_index[crane]
        return Request(int(number), int(carry), float(bay_m or 0))

    def lift_row(self, handover: Handover) -> tuple[float, ...]:
        network, at = self._network, handover.station
        _, carry, bay_m = self.request(handover.task, handover.lift, at)
        lift = handover.by_crane
        who = network.rail_index[at.rail], network.crane_index[handover.crane or at.crane or ""]
        unplanned_ms = NEVER if handover.lift is Lift.DROP else ALWAYS
        crane_ms = (lift.start_ms, lift.end_ms) if lift else (unplanned_ms, unplanned_ms)
        rack = network.node_index[at.node] if at.has_rack else NONE
        times_ms = handover.start_ms, handover.end_ms
        return *who, *times_ms, NONE, NONE, carry, *crane_ms, rack, at.position_m, bay_m

    def handover_of(self, row: Row, stop: Stop, node: NodeId) -> Handover:
        """The reverse of `lift_row`."""
        crane, station = self._network.crane_ids[row["crane"]], stop.station.in_lane(node)
        times_ms = int(row["crane_start_ms"]), int(row["crane_end_ms"])
        lift = Handover(stop.task, stop.lift, station, crane, *times_ms)
        if not station.has_rack:
            return lift
        if stop.lift is Lift.PICKUP:
            lift = lift._replace(not_before_ms=lift.start_ms)
        rack_lift = lift if ALWAYS < lift.start_ms < NEVER else None
        times_ms = int(row["start_ms"]), int(row["end_ms"])
        return Handover(stop.task, stop.lift, station, "", *times_ms, rack_lift=rack_lift)

    def _rail_row(self, rail: Rail) -> tuple[float, ...]:
        first = self._network.crane_index[rail.cranes[0]]
        times_ms = rail.handover_ms, self._longest_changeover_ms(rail)
        return first, first + len(rail.cranes), *times_ms, NONE, rail.min_m, rail.max_m, rail.gap_m

    def _longest_changeover_ms(self, rail: Rail) -> int:
        """The outer cranes swap the ends of the work, and are as slow as the slowest."""
        stack_ms, moves = max(own.stack_ms for own in rail.figures), min(len(rail.cranes), 2)
        if (block := self._network.terminal.blocks.get(rail.id)) and block.ends:
            return 2 * stack_ms + (moves + 2) * rail.longest_move_ms  # one stacks, one fetches
        overlap_m = self._network.work_span_m[rail.id] + (len(rail.cranes) - 1) * rail.gap_m
        return stack_ms + moves * max(own.travel_ms(overlap_m) for own in rail.figures)


def _crane_row(rail: Rail, number: int, outlook: CraneOutlook | None) -> tuple[float, ...]:
    """A crane of which nothing is known stands idle at its start."""
    figures = rail.figures[number]
    outlook = outlook or CraneOutlook(rail.start_positions_m[number], 0)
    home_m = rail.min_m + (rail.max_m - rail.min_m) * (number + 0.5) / len(rail.cranes)
    free_ms = outlook.free_ms if outlook.available else NEVER
    times_ms = free_ms, figures.handover_ms, figures.stack_ms
    return *times_ms, outlook.position_m, home_m, figures.speed_m_s
