"""Every step of every route, worked out for the whole fleet at once: its time, and its turn."""

from itertools import repeat

import numpy as np

from controller.passing_order import claims_in_order
from controller.planning.kernel.tables import ALWAYS, NEVER, NOMINAL_PACE, NONE, Table
from controller.planning.replan.driving_on import DRIVER, STEP, drive_on
from controller.planning.replan.snapshot import Snapshot, VehicleOutlook
from controller.planning.routing.drivings import whole_pace
from controller.planning.routing.road_costs import road_costs_of
from controller.visit_tables import VisitTable
from twin.names import LinkId
from twin.routes import Route
from twin.site.terminal import Terminal

LARGE_PLAN_VISITS = 40_000
ON_TIME_MS = 100
"""In a large plan, a vehicle that drives this close to its times keeps them.

Or each report would change a whole route. A small plan gains more from exact times than they cost.
"""


class Steps:
    """A step leads from one visit to the next, and has the row of the first.

    A vehicle takes it when its turn comes, unless it is held there: then only once it is let go.
    """

    def __init__(self, terminal: Terminal, snapshot: Snapshot, table: VisitTable) -> None:
        self._terminal, self._snapshot, self._table = terminal, snapshot, table
        self._network = network = road_costs_of(terminal).network
        self._vehicles = vehicles = [snapshot.vehicles[name] for name in table.vehicles]
        self._drivings = [
            terminal.driving(name, loaded=on) for name in table.vehicles for on in (False, True)
        ]
        is_loaded = table.leaves_loaded([vehicle.load is not None for vehicle in vehicles])
        self._driving_of = 2 * table.owners + is_loaded
        self._links = network.links_between(table.nodes, np.roll(table.nodes, -1))
        released = [vehicle.released for vehicle in vehicles]
        is_free = table.numbers >= table.by_visit(released) - 1
        self._may_wait = is_free & ~table.is_last
        """What is released is driven without a stop."""
        self.is_possible = ~(table.is_last | (is_free & self._are_barred()))

        self._steps = steps = np.empty(len(table.nodes), STEP)
        self.arrive_ms, self.depart_ms = steps["arrive_ms"], steps["depart_ms"]
        self.arrive_ms[:], self.depart_ms[:], steps["first_waiting"] = NEVER, NEVER, NONE
        steps["drive_ms"], steps["is_watched"] = self.drives_ms(), False
        steps["earliest_ms"] = np.where(is_free, table.not_before_ms, ALWAYS)
        self._turns = self._take_turns(released)
        steps["is_open"] = self.is_possible

        on_time_ms = ON_TIME_MS if len(table.nodes) > LARGE_PLAN_VISITS else 0
        starts = list(map(_first_step_ms, vehicles, table.routes, repeat(on_time_ms)))
        self.leaves_ms = [leaves_ms for leaves_ms, _ in starts]
        self.arrive_ms[table.firsts] = np.minimum(table.arrive_ms[table.firsts], self.leaves_ms)
        self._drivers = drivers = np.empty(len(vehicles), DRIVER)
        drivers["at"] = table.firsts
        drivers["lead_ms"] = [driving.lead_ms for driving in self._drivings[::2]]
        drivers["due_ms"] = [due_ms for _, due_ms in starts]
        self._to_drive, self._reached = np.empty_like(table.firsts), np.empty_like(table.nodes)
        self._let_go: dict[int, int] = {}

    def hold(self, rows: Table) -> None:
        self._steps["is_open"][rows] = False

    def watch(self, rows: Table) -> None:
        self._steps["is_watched"][rows] = True

    def let_go(self, row: int, from_ms: int) -> None:
        """For a vehicle that has come to a step at which it is held."""
        self._let_go[row] = from_ms

    def drive_on(self) -> list[int]:
        """Returns the watched visits that vehicles have reached since the last call."""
        steps, let_go, self._let_go = self._steps, self._let_go, {}
        rows, from_ms = np.array([[*let_go], [*let_go.values()]], np.int64)
        steps["earliest_ms"][rows] = np.maximum(steps["earliest_ms"][rows], from_ms)
        steps["is_open"][rows] = self.is_possible[rows]
        self._to_drive[: len(rows)] = self._table.owners[rows]
        found = drive_on(
            steps, self._turns, self._drivers, self._to_drive, len(rows), self._reached
        )
        reached: list[int] = self._reached[:found].tolist()
        return reached

    def drives_ms(self) -> Table:
        """Each as `Terminal.leg_ms` gives it, at the vehicle's pace as the kernel counts that."""
        network, links, table = self._network, self._links, self._table
        paces = [whole_pace(pace) for vehicle in self._vehicles for pace in vehicle.pace[:2]]
        speed_m_s = np.array([driving.speed_m_s for driving in self._drivings])[self._driving_of]
        curve_ms = np.array([driving.curve_ms for driving in self._drivings])[self._driving_of]
        speed_m_s = np.minimum(speed_m_s, network.speeds_m_s[links])
        exits = links - network.nodes["first_link"][table.nodes]
        is_straight = network.links["straight_on"][np.roll(links, 1)] >> exits & 1
        nominal_ms = np.rint(network.lengths_m[links] / speed_m_s * 1000)
        nominal_ms += curve_ms * (1 - (is_straight | (table.numbers == 0)))
        paced = (nominal_ms * np.array(paces)[self._driving_of]).astype(np.int64)
        return np.asarray(-(-paced // NOMINAL_PACE))

    def _take_turns(self, released: list[int]) -> Table:
        """For each claim, the arrival that clears it: after the last visit there, if another's."""
        table, (rows, grounds) = self._table, self._table.claims
        order = claims_in_order(table, released)
        in_order = rows[order]
        follows = (np.diff(grounds[order]) == 0) & (np.diff(table.owners[in_order]) != 0)
        follows &= self._may_wait[in_order[1:] - 1]
        claims, ahead = order[1:][follows], in_order[:-1][follows]
        stays = table.is_last[ahead]
        self.is_possible[rows[claims[stays]] - 1] = False
        turns = np.full(len(rows), NONE)
        turns[claims[~stays]] = ahead[~stays] + 1
        ends = np.bincount(rows).cumsum()
        self._steps["first_turn"], self._steps["end_turn"] = ends, np.roll(ends, -1)
        return turns

    def _are_barred(self) -> Table:
        snapshot, network = self._snapshot, self._network
        is_obstacle = np.zeros(len(network.node_ids), np.bool_)
        is_obstacle[[network.node_index[node] for node in snapshot.obstacles]] = True
        barred = np.roll(is_obstacle[self._table.nodes], -1) | self._use(snapshot.closed_links)
        own = [driving.barred for driving in self._drivings]
        for links in filter(None, set(own)):
            barred |= self._use(links) & np.array([links == its for its in own])[self._driving_of]
        return np.asarray(barred)

    def _use(self, links: frozenset[LinkId]) -> Table:
        index = self._network.node_index
        ends = np.array([(index[start], index[end]) for start, end in links], np.int64)
        return np.isin(self._links, self._network.links_between(*ends.reshape(-1, 2).T))


def _first_step_ms(vehicle: VehicleOutlook, route: Route, on_time_ms: int) -> tuple[int, int]:
    """Its outlook's `leaves_ms` and `due_ms`, but as planned where one that drives is on time."""
    if vehicle.released <= 1:
        return vehicle.leaves_ms, int(ALWAYS)
    left_ms, due_ms = vehicle.leaves_ms, vehicle.due_ms
    if abs(left_ms - route[0].depart_ms) <= on_time_ms:
        left_ms = route[0].depart_ms
    if abs(due_ms - route[1].arrive_ms) <= on_time_ms:
        due_ms = route[1].arrive_ms
    return (left_ms, due_ms) if left_ms < due_ms else (vehicle.leaves_ms, vehicle.due_ms)
