"""What stands between two places: a closed link, a vehicle that cannot move, or a crane."""

from collections.abc import Sequence

from controller.core.cranes import gantry
from controller.core.cranes.crane import Crane
from controller.core.state import LiveTerminal
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.names import LinkId
from twin.obstacles import Leg, Obstacles, kept_by
from twin.station import Station


def on_the_road(live: LiveTerminal, waiter: str, legs: Sequence[Leg]) -> Wait | None:
    others = [other for other in live.vehicles.values() if other.id != waiter]
    pinned = [other for other in others if live.is_pinned(other)]
    resting_places = live.terminal.resting_places
    routeless = [v for v in others if len(v.route) == 1 and v.base[0] not in resting_places]
    # A fault is the better answer. Without one, they have locked each other in.
    return _barrier(live, waiter, legs, pinned) or _barrier(live, waiter, legs, routeless)


def on_the_rail(live: LiveTerminal, station: Station) -> Crane | None:
    """The crane to ask, if none that may lift at `station` can do so now."""
    rail = live.terminal.rails[station.rail]
    names = [station.crane] if station.crane else rail.cranes
    able = (name for name in names if all(rail.reaches(name, m) for m in station.stretch_m))
    causes = [_stopped_by(live, live.cranes[name], station) for name in able]
    return causes[0] if causes and all(causes) else None


def _stopped_by(live: LiveTerminal, crane: Crane, station: Station) -> Crane | None:
    if crane.is_out_of_action or gantry.cuts_off(live, crane):
        return crane
    others = (gantry.in_the_way(live.cranes, crane, at_m) for at_m in station.stretch_m)
    return next((other for other in others if other and other.is_out_of_action), None)


def _barrier(
    live: LiveTerminal, waiter: str, legs: Sequence[Leg], standing: list[Vehicle]
) -> Wait | None:
    terminal, closures = live.terminal, live.closures
    blocked = {**live.road.cordons, **kept_by(terminal, ((v.id, v.base) for v in standing))}
    obstacles = Obstacles(terminal, blocked, set(closures), closures.areas_with, live.road.holder)
    for number, leg in enumerate(legs):
        barred: frozenset[LinkId] = frozenset()
        if vehicle := live.vehicles.get(waiter):  # it has no box after its first leg
            barred = (terminal.driving(waiter, loaded=False) if number else vehicle.driving).barred
        if wait := obstacles.first_on(waiter, leg, barred):
            return wait
    return None
