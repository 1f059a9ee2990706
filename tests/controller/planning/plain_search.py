"""The lower level again, as plainly as it can be written: Dijkstra's search over free windows."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count

from tests.controller.planning.rules import leg_ms
from twin.routes import node_holds
from twin.site.driving import Pace
from twin.site.rail import Cycle
from twin.time import FOREVER


class PlainSearch:
    """Plans for a vehicle that stands still, among the routes of the others."""

    def __init__(self, terminal, others, closed_links=(), obstacles=()):
        self.terminal, self.closed_links = terminal, closed_links
        self.holds, self.lifts = defaultdict(list), defaultdict(list)
        for node in obstacles:
            self.holds[node].append((-FOREVER, FOREVER))
        self.vehicle, self.pace = "", Pace()
        for name, route in others.items():
            self.add(route, name)

    def add(self, route, name=""):
        for number, (node, from_ms, until_ms) in enumerate(
            node_holds(route, self.terminal.type_of(name).lead_ms)
        ):
            self.hold(node, from_ms if number else -FOREVER, until_ms)
        for handover in (h for visit in route for h in visit.handovers):
            self.lifts[handover.station.rail].append(handover)

    def hold(self, node, from_ms, until_ms):
        for near in (node, *self.terminal.neighbours[node]):
            self.holds[near].append((from_ms, until_ms))

    def windows(self, node):
        free_ms = -FOREVER
        for from_ms, until_ms in sorted(self.holds[node]):
            if from_ms > free_ms:
                yield free_ms, from_ms
            free_ms = max(free_ms, until_ms)
        if free_ms < FOREVER:
            yield free_ms, FOREVER

    def starts(self, node, ready_ms, stops):
        """The earliest start of each stop in turn, of the routes that end in a slot, or None."""
        until_ms = next((end for _, end in self.windows(node) if end > ready_ms), -FOREVER)
        lift_ms = max(ready_ms, self.driving(loaded=False).start_ms)
        return self.onward((None, node, until_ms), ready_ms, lift_ms, stops)

    def driving(self, *, loaded):
        return self.terminal.driving(self.vehicle, loaded=loaded)

    def onward(self, start, ready_ms, lift_ms, stops, *, loaded=False):
        halt_ms = self.driving(loaded=loaded).start_ms
        for state, arrive_ms in self.reach(start, ready_ms, loaded):
            _, node, until_ms = state
            if not stops:
                if node in self.terminal.slots and until_ms == FOREVER:
                    return []
            elif node == stops[0].station.node:
                halted_ms = lift_ms if state == start else arrive_ms + halt_ms
                start_ms = self.lift(stops[0], max(halted_ms, stops[0].ready_ms))
                end_ms = start_ms + self.terminal.figures_at(stops[0].station).handover_ms
                if end_ms < until_ms:
                    leave_ms = end_ms + self.driving(loaded=not loaded).start_ms
                    rest = self.onward(state, leave_ms, end_ms, stops[1:], loaded=not loaded)
                    if rest is not None:
                        return [start_ms, *rest]
        return None

    def reach(self, start, ready_ms, loaded):
        """Each (node before, node, end of window) with its earliest arrival, earliest first."""
        terminal, tie, driving = self.terminal, count(), self.driving(loaded=loaded)
        queue, seen = [(ready_ms, next(tie), start)], set()
        while queue:
            at_ms, _, state = heappop(queue)
            if state in seen:
                continue
            seen.add(state)
            yield state, at_ms
            before, here, until_ms = state
            for there in terminal.roads.graph.successors(here):
                if (here, there) in self.closed_links or (here, there) in driving.barred:
                    continue
                for from_ms, end_ms in self.windows(there):
                    depart_ms = max(at_ms, from_ms + driving.lead_ms)
                    arrive_ms = depart_ms + leg_ms(
                        terminal, self.vehicle, self.pace, loaded, before, here, there
                    )
                    if arrive_ms <= until_ms and arrive_ms < end_ms:
                        came_from = here if terminal.body else None
                        heappush(queue, (arrive_ms, next(tie), (came_from, there, end_ms)))

    def lift(self, stop, from_ms):
        rail = self.terminal.rails[stop.station.rail]
        cranes = [stop.station.crane] if stop.station.crane else rail.cranes
        cycles = (rail.cycle(crane, stop.station, stop.lift) for crane in cranes)
        return min(self.lift_by(rail, cycle, from_ms) for cycle in cycles)

    def lift_by(self, rail, cycle, from_ms):
        busy = [
            (Cycle(other, start_m, start_m), -FOREVER, 0)
            for other, start_m in zip(rail.cranes, rail.start_positions_m, strict=True)
        ]
        for h in self.lifts[rail.id]:
            busy.append((rail.cycle(h.crane, h.station, h.lift), h.start_ms, h.end_ms))
        barred = [
            (
                start_ms - gap_ms - rail.figures_of(cycle.crane).handover_ms,
                end_ms + rail.changeover_ms(other, cycle),
            )
            for other, start_ms, end_ms in busy
            if (gap_ms := rail.changeover_ms(cycle, other)) is not None
        ]
        for after_ms, before_ms in sorted(barred):
            if after_ms < from_ms < before_ms:
                from_ms = before_ms
        return from_ms
