"""A makespan that no plan can beat, whatever the traffic, and the resource that forces it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.planning.bound import resources
from controller.planning.bound.drives import drives_on
from controller.planning.bound.fleet import fleet
from controller.planning.bound.resources import Kind, Resource
from controller.planning.bound.roads import roads
from controller.planning.bound.trips import Trip, trip_between
from controller.planning.bound.windows import Windows
from twin.site.terminal import Terminal

__all__ = ["Bound", "Kind", "Trip", "lower_bound", "trip_between"]

_AS_SCARCE = 0.99
"""A yard crane that serves a ship's last box needs as long as the ship, and is not to blame."""


class Bound(NamedTuple):
    ms: float
    kind: Kind
    name: str
    """The quay crane or the blocks. Empty for the vehicles, and for the whole yard."""
    gain_ms: float
    """How much lower the bound is with one more vehicle, crane or lane at that place."""
    vehicles_ms: float
    """What the vehicles need, whether or not they are the scarcest."""


def lower_bound(terminal: Terminal, trips: Sequence[Trip], vehicles: int) -> Bound:
    """The longest time that any one resource needs. Raises InputError if a road is missing.

    The trips of a quay crane with a trolley come in its order of work.
    """
    if not trips:
        return Bound(0.0, "vehicles", "", 0.0, 0.0)
    drives = drives_on(terminal, vehicles)
    windows = Windows(terminal, drives, trips)
    trolleys = list(_trolleys(windows))
    vehicles_work = fleet(terminal, drives, windows, trips, vehicles)
    every = [
        *trolleys,
        vehicles_work,
        *resources.lanes(terminal, drives, windows.all),
        *resources.cranes(terminal, windows.all),
        *roads(terminal, drives, windows.all),
    ]
    needs = [(resource.least_ms(resource.units), resource) for resource in every]
    most_ms = max(ms for ms, _ in needs)
    _, scarcest = next(need for need in needs if need[0] >= most_ms * _AS_SCARCE)
    if scarcest in trolleys:  # the times of cranes and lanes were worked out from its pace
        needs = [need for need in needs if need[1] in (*trolleys, vehicles_work)]
    place = scarcest.kind, scarcest.name
    relieved = [r.least_ms(r.units + 1) if (r.kind, r.name) == place else ms for ms, r in needs]
    gain_ms = max(ms for ms, _ in needs) - max(relieved)
    vehicles_ms = next(ms for ms, resource in needs if resource.kind == "vehicles")
    return Bound(most_ms, scarcest.kind, scarcest.name, gain_ms, vehicles_ms)


def _trolleys(windows: Windows) -> Iterator[Resource]:
    for crane, needs_ms in windows.trolleys_ms.items():
        yield Resource("quay_crane", crane, 1, float(needs_ms).__truediv__)
