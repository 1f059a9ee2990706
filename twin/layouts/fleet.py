"""A terminal with the vehicles of a fleet file on it, and whether they fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from twin.layouts.problems import Problem, listed
from twin.names import VehicleId
from twin.site.body import Body
from twin.site.driving import VehicleType
from twin.site.terminal import Terminal

MOST_SIZES = 16
"""Each has outlines of its own to be swept."""

_Size = tuple[float, float]


def with_vehicles(terminal: Terminal, types: Mapping[VehicleId, VehicleType]) -> Terminal:
    """Its zones keep apart any two of these vehicles. Raises InputError if none can be found."""
    if all(type == VehicleType(terminal.body) for type in types.values()):
        return terminal
    sizes = {_size(type.body) for type in types.values() if type.body}
    others = frozenset(sizes - {_size(terminal.body)} if terminal.body else ())
    return replace(terminal, zones=_zones(terminal, others), vehicle_types=dict(types))


def misfits(
    terminal: Terminal, types: Mapping[VehicleId, VehicleType]
) -> Iterator[tuple[VehicleId, Problem]]:
    """What these vehicles make wrong on a sound terminal, each with the first that is to blame."""
    if terminal.body is None:
        return
    by_size: dict[_Size, list[VehicleId]] = {}
    for vehicle, type in types.items():
        if type.body and _size(type.body) != _size(terminal.body):
            by_size.setdefault(_size(type.body), []).append(vehicle)
    if len(by_size) > MOST_SIZES:
        one_more = list(by_size.values())[MOST_SIZES][0]
        yield one_more, Problem(f"a fleet may have vehicles of up to {MOST_SIZES} sizes")
    elif by_size:
        yield from _too_large(terminal, by_size)
    batteries = {v: type.battery_kwh for v, type in types.items() if type.battery_kwh}
    if terminal.energy and batteries:
        weakest = min(batteries, key=batteries.__getitem__)
        low = replace(terminal, energy=types[weakest].energy(terminal.energy))
        for problem in _new_problems(terminal, low):
            message = f"the battery of {weakest} is too small: {problem.message}"
            yield weakest, problem._replace(message=message)


def _too_large(
    terminal: Terminal, by_size: Mapping[_Size, list[VehicleId]]
) -> Iterator[tuple[VehicleId, Problem]]:
    assert terminal.body is not None
    length_m, width_m = _size(terminal.body)
    larger = [size for size in by_size if size[0] > length_m or size[1] > width_m] or [*by_size]
    lengths_m, widths_m = zip(*larger, strict=True)
    largest = replace(terminal.body, length_m=max(lengths_m), width_m=max(widths_m))
    crowded = replace(terminal, body=largest, zones=_zones(terminal, frozenset(by_size)))
    blamed = [vehicle for size in larger for vehicle in by_size[size]]
    # One cause has the same effect on every slot, so the first tells the user enough.
    if found := sorted(_new_problems(terminal, crowded), key=lambda problem: not problem.is_error):
        who = f"{listed(blamed)} (up to {largest.length_m:g} by {largest.width_m:g} m)"
        room = "no room" if found[0].is_error else "little room"
        more = f"; and {len(found) - 1} more such places" if found[1:] else ""
        message = f"the {terminal.name} terminal has {room} for {who}: {found[0].message}{more}"
        yield blamed[0], found[0]._replace(message=message)


def _new_problems(terminal: Terminal, changed: Terminal) -> list[Problem]:
    from twin.layouts.checks import check

    known = {(problem.nodes[:1], problem.key, problem.is_error) for problem in check(terminal)}
    return [p for p in check(changed) if (p.nodes[:1], p.key, p.is_error) not in known]


def _size(body: Body) -> _Size:
    return body.length_m, body.width_m


@lru_cache(maxsize=4)
def _zones(terminal: Terminal, sizes: frozenset[_Size]) -> tuple[tuple[str, ...], ...]:
    """A short vehicle turns sooner than a long one, so not even the largest covers the others."""
    if terminal.body is None or not sizes:
        return terminal.zones
    from twin.layouts.zones import find_zones  # geometry takes a while to import

    others = [Body(*size) for size in sorted(sizes)]
    places = terminal.resting_places, terminal.stations
    return find_zones(terminal.roads, terminal.body, *places, terminal.zones, others)
