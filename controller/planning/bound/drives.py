"""The least time in which a vehicle can get from one station to another, on empty roads."""

from collections.abc import Iterable
from dataclasses import astuple
from functools import lru_cache
from heapq import heappop, heappush
from math import floor, inf, sqrt

from twin.names import LinkId, NodeId
from twin.site.body import CURVE_DEGREES, Body
from twin.site.terminal import Terminal
from twin.time import to_ms


class Drives:
    """A body must start, slow down for each curve, and stop.

    Each link is timed alone, as if the vehicle could have any speed at an end that has no curve
    or stop. So no real drive is quicker, and on links of a braking distance or more it is exact.
    """

    def __init__(self, terminal: Terminal, speed_m_s: float, body: Body | None) -> None:
        self._stations, self._roads = terminal.stations, terminal.roads
        self._speed_m_s, self._body = speed_m_s, body
        self._states: dict[tuple[LinkId, float], int] = {}
        """Each link with the most speed at which it is entered."""
        self._onward: list[list[tuple[int, int]]] = []
        self._stops: list[tuple[NodeId, int]] = []
        self._from: dict[NodeId, dict[NodeId, int]] = {}

    def least_ms(self, starts: Iterable[NodeId], ends: Iterable[NodeId]) -> float:
        """From rest on one of `starts` to rest on one of `ends`. Infinite with no road."""
        found = [self.from_node(start) for start in starts]
        return min((times.get(end, inf) for end in ends for times in found), default=inf)

    def from_node(self, start: NodeId) -> dict[NodeId, int]:
        """To each station that can be reached."""
        if start not in self._from:
            self._from[start] = self._search(start)
        return self._from[start]

    def leave_ms(self, node: NodeId) -> int:
        """From rest on `node` to the next node."""
        links = self._roads.graph.out_edges(node)
        return min((self._link_ms(link, 0, inf) for link in links), default=0)

    def enter_ms(self, node: NodeId) -> int:
        links = self._roads.graph.in_edges(node)
        return min((self._link_ms(link, inf, 0) for link in links), default=0)

    def pass_ms(self, node: NodeId) -> int:
        """From the node before it to the node after it, at full speed."""
        graph = self._roads.graph
        sides = graph.in_edges(node), graph.out_edges(node)
        return sum(min(self._link_ms(link, inf, inf) for link in links) for links in sides)

    def _search(self, start: NodeId) -> dict[NodeId, int]:
        queue = sorted((0, self._state(link, 0)) for link in self._roads.graph.out_edges(start))
        seen, times, stations = set[int](), {start: 0}, self._stations
        while queue:
            at_ms, state = heappop(queue)
            if state in seen:
                continue
            seen.add(state)
            node, stop_ms = self._stops[state]
            if node in stations and at_ms + stop_ms < times.get(node, inf):
                times[node] = at_ms + stop_ms
            for takes_ms, following in self._onward[state]:
                if following not in seen:
                    heappush(queue, (at_ms + takes_ms, following))
        return times

    def _state(self, link: LinkId, entry_m_s: float) -> int:
        """Its number. All that can follow from it is laid out too."""
        new: list[tuple[LinkId, float]] = []

        def number(key: tuple[LinkId, float]) -> int:
            if key not in self._states:
                self._states[key] = len(self._onward)
                self._onward.append([])
                self._stops.append((key[0][1], self._link_ms(*key, 0)))
                new.append(key)
            return self._states[key]

        first = number((link, entry_m_s))
        while new:
            (before, here), entry_m_s = key = new.pop()
            for there in self._roads.graph.successors(here):
                exit_m_s = self._limit_m_s(before, here, there)
                takes_ms = self._link_ms((before, here), entry_m_s, exit_m_s)
                following = number(((here, there), exit_m_s))
                self._onward[self._states[key]].append((takes_ms, following))
        return first

    def _limit_m_s(self, before: NodeId, here: NodeId, there: NodeId) -> float:
        body = self._body
        is_curve = body and self._roads.turn_degrees(before, here, there) > CURVE_DEGREES
        return body.curve_speed_m_s if body and is_curve else inf

    def _link_ms(self, id: LinkId, entry_m_s: float, exit_m_s: float) -> int:
        link, body = self._roads.links[id], self._body
        top = min(link.speed_m_s, self._speed_m_s)
        if body is None:
            return to_ms(link.length_m / top)
        top, gain = min(top, body.speed_m_s), body.acceleration_m_s2
        reach = 2 * gain * link.length_m
        entry = min(entry_m_s, top, sqrt(exit_m_s**2 + reach))
        exit = min(exit_m_s, top, sqrt(entry**2 + reach))
        peak = min(top, sqrt((entry**2 + exit**2 + reach) / 2))
        steady_m = link.length_m - (2 * peak**2 - entry**2 - exit**2) / (2 * gain)
        return floor(1000 * ((2 * peak - entry - exit) / gain + steady_m / peak))


def drives_on(terminal: Terminal, vehicles: int) -> Drives:
    """For a vehicle that has the best of each figure in the fleet."""
    types = list(terminal.vehicle_types.values())
    if len(types) < vehicles:
        types.append(terminal.type_of(""))
    speed_m_s = max(type.top_speed_m_s(loaded=loaded) for type in types for loaded in (False, True))
    bodies = [astuple(type.body) for type in types if type.body]
    best = Body(*map(max, zip(*bodies, strict=True))) if len(bodies) == len(types) else None
    return _drives(terminal, speed_m_s, best)


_drives = lru_cache(maxsize=2)(Drives)
