"""Every step of every route, worked out for the whole fleet at once: its time, and its turn."""

from collections.abc import Mapping
from itertools import accumulate, chain, compress, count
from operator import attrgetter

import numpy as np

from controller.passing_order import claims_in_order
from controller.planning.kernel.tables import NOMINAL_PACE, Table
from controller.planning.replan.snapshot import Snapshot
from controller.planning.routing.drivings import whole_pace
from controller.planning.routing.road_costs import road_costs_of
from twin.names import LinkId, VehicleId
from twin.routes import Lift, Route
from twin.site.terminal import Terminal

NOBODY, BARRIER = -1, -2
"""In place of an arrival to wait for: one that has always happened, and one that never will."""


class Steps:
    """Visits are numbered through all routes. A step leads from one visit to the next."""

    def __init__(
        self, terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
    ) -> None:
        self._terminal, self._snapshot, self._routes = terminal, snapshot, routes
        self._network = network = road_costs_of(terminal).network
        self.visits = list(chain.from_iterable(routes.values()))
        ends = list(accumulate(map(len, routes.values())))
        self.numbers = dict(zip(routes, map(range, [0, *ends], ends), strict=False))
        self.nodes = list(map(attrgetter("node"), self.visits))
        self.handovers = list(map(attrgetter("handovers"), self.visits))
        self.with_handovers = list(compress(count(), self.handovers))

        lengths = np.diff(ends, prepend=0).astype(np.int64)
        self._vehicle = np.repeat(np.arange(len(routes)), lengths)
        self._is_first = np.diff(self._vehicle, prepend=-1) != 0
        self._nodes = np.fromiter(map(network.node_index.__getitem__, self.nodes), np.int64)
        self._links = network.links_between(self._nodes, np.roll(self._nodes, -1))
        self._is_loaded = self._loads()

    def drives_ms(self) -> list[int]:
        """Each as `Terminal.leg_ms` gives it, at the vehicle's pace as the kernel counts that."""
        network, links, figures = self._network, self._links, []
        for name in self.numbers:
            for loaded in (False, True):
                driving = self._terminal.driving(name, loaded=loaded)
                pace = whole_pace(self._snapshot.vehicles[name].pace.of(loaded=loaded))
                figures.append((driving.speed_m_s, driving.curve_ms, pace))
        speed_m_s, curve_ms, paces = np.reshape(figures, (-1, 3))[self._drivings()].T
        speed_m_s = np.minimum(speed_m_s, network.speeds_m_s[links])
        exits = links - network.nodes["first_link"][self._nodes]
        is_straight = network.links["straight_on"][np.roll(links, 1)] >> exits & 1 | self._is_first
        nominal_ms = np.rint(network.lengths_m[links] / speed_m_s * 1000)
        nominal_ms += curve_ms * (1 - is_straight)
        drives_ms: list[int] = (-(-(nominal_ms * paces).astype(np.int64) // NOMINAL_PACE)).tolist()
        return drives_ms

    def turns(self) -> list[tuple[int, ...]]:
        """For each step, the arrivals that clear its way: after the last visit there by another."""
        released = [self._snapshot.vehicles[name].released for name in self._routes]
        by_name = np.argsort(np.argsort(list(self._routes)))
        routes = list(self._routes.values())
        visits, ground = claims_in_order(self._terminal, routes, released, by_name)
        follows = (ground[1:] == ground[:-1]) & (np.diff(self._vehicle[visits]) != 0)
        steps, ahead = visits[1:][follows] - 1, visits[:-1][follows]
        cleared = np.where(np.roll(self._is_first, -1)[ahead], BARRIER, ahead + 1)

        is_zone = ground[1:][follows] >= len(self._network.node_ids)
        on_node = np.full(len(self.visits), NOBODY)
        on_node[steps[~is_zone]] = cleared[~is_zone]
        on_node[self._are_barred()] = BARRIER
        turns: list[tuple[int, ...]] = list(zip(on_node.tolist()))
        for step, arrival in zip(steps[is_zone].tolist(), cleared[is_zone].tolist(), strict=True):
            turns[step] += (arrival,)
        return turns

    def _loads(self) -> Table:
        vehicles = self._snapshot.vehicles
        changes = {own.start: vehicles[v].load is not None for v, own in self.numbers.items()}
        changes |= {i: self.handovers[i][-1].lift is Lift.PICKUP for i in self.with_handovers}
        at = sorted(changes)
        lasts = np.diff([*at, len(self.visits)])
        return np.repeat(np.array([changes[i] for i in at], np.bool_), lasts)

    def _drivings(self) -> Table:
        return np.asarray(2 * self._vehicle + self._is_loaded)

    def _are_barred(self) -> Table:
        network, terminal, snapshot = self._network, self._terminal, self._snapshot
        obstacles = [network.node_index[node] for node in snapshot.obstacles]
        barred = np.isin(np.roll(self._nodes, -1), obstacles) | self._use(snapshot.closed_links)
        own = [terminal.driving(v, loaded=on).barred for v in self.numbers for on in (False, True)]
        for links in filter(None, set(own)):
            barred |= self._use(links) & np.array([links == its for its in own])[self._drivings()]
        return np.asarray(barred)

    def _use(self, links: frozenset[LinkId]) -> Table:
        index = self._network.node_index
        ends = np.array([(index[start], index[end]) for start, end in links], np.int64)
        return np.isin(self._links, self._network.links_between(*ends.reshape(-1, 2).T))
