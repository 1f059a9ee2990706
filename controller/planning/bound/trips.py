"""What the bound needs to know of a task."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from twin.names import CraneId, NodeId
from twin.site.terminal import Terminal
from twin.station import Station


class Trip(NamedTuple):
    pickup: Station
    drops: tuple[Station, ...]
    """Any of these will do."""


def trip_between(
    terminal: Terminal,
    pickup: NodeId,
    drop: NodeId,
    quay_crane: CraneId | None = None,
    block: str | None = None,
    bay: int | None = None,
    choice_of_blocks: Iterable[str] = (),
) -> Trip:
    """From the record of a move. What else is known of it makes the bound tighter."""
    yard = terminal.blocks.get(block or "")
    at_bay = yard.station(bay) if yard and bay and bay <= yard.bays else None

    def station(node: NodeId) -> Station:
        found = terminal.stations[node]
        if quay_crane in terminal.rails[found.rail].cranes:
            return replace(found, crane=quay_crane)
        return at_bay if at_bay and node in at_bay.nodes else found

    choices = tuple(s for id in choice_of_blocks for s in terminal.blocks[id].stations)
    return Trip(station(pickup), choices or (station(drop),))
