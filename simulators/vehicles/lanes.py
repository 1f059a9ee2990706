"""What a vehicle knows of the roads: how long each link is, and how fast it may be entered."""

from functools import cache
from math import dist

from twin.names import NodeId
from twin.site.body import CURVE_DEGREES, Body
from twin.site.roads import Link, Roads

OFF_ROAD_M_S = 5.0
REVERSAL_DEGREES = 90.001
"""After a sharper turn the other end of the vehicle leads, so it has to stop."""


class Lanes:
    def __init__(self, roads: Roads) -> None:
        self.fastest_m_s = max(link.speed_m_s for link in roads.links.values())
        self._roads = roads
        self._turn_degrees = cache(roads.turn_degrees)

    def link(self, start: NodeId, end: NodeId) -> Link:
        """A vehicle that is told to drives straight across, where there is no link."""
        if link := self._roads.links.get((start, end)):
            return link
        a, b = self._roads.nodes[start], self._roads.nodes[end]
        return Link(start, end, dist((a.x, a.y), (b.x, b.y)), OFF_ROAD_M_S)

    def entry_m_s(self, body: Body, before: NodeId, here: NodeId, there: NodeId) -> float:
        speed_m_s = min(body.speed_m_s, self.link(here, there).speed_m_s)
        turn = self._turn_degrees(before, here, there)
        if turn > CURVE_DEGREES:
            return 0.0 if turn > REVERSAL_DEGREES else min(speed_m_s, body.curve_speed_m_s)
        return speed_m_s
