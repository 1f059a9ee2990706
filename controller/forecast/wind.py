"""A crane that is stopped for wind stays where it is, and so keeps its neighbours from places."""

from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import Situation
from controller.planning.kernel.tables import Table


def places_in(site: SiteTables, situation: Situation) -> Table:
    """A place that no working crane can reach is given to the stopped crane that is in the way."""
    stopped = {name: c.position_m for name, c in situation.cranes.items() if c.has_wind_stop}
    if not stopped:
        return site.places
    places, names = site.places.copy(), list(site.cranes)
    for place in places:
        ends_m = float(place["position_m"]), float(place["bay_m"])
        cranes = [n for n in names[place["first_crane"] : place["end_crane"]] if n not in stopped]
        in_the_way = [_in_the_way(site, crane, ends_m, stopped) for crane in cranes]
        if cranes and all(in_the_way) and (first := in_the_way[0]):
            place["first_crane"], place["end_crane"] = site.cranes[first], site.cranes[first] + 1
    return places


def _in_the_way(
    site: SiteTables, crane: str, ends_m: tuple[float, float], stopped: dict[str, float]
) -> str | None:
    rail = site.terminal.rail_of[crane]
    for other in filter(stopped.__contains__, rail.cranes):
        if rail.stretch_overlap_m(crane, ends_m, other, [stopped[other]]) > 0.01:
            return other
    return None
