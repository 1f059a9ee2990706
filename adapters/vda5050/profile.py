"""What differs from one make of vehicle to the next."""

from dataclasses import dataclass
from typing import Literal

from adapters.topics import MANUFACTURER, VDA_PREFIX, VehicleTopics, vehicle_topics
from adapters.vda5050.messages import VERSION

ExtraField = Literal["instantActions", "allowedDeviationXy"]


@dataclass(frozen=True, slots=True)
class Profile:
    """The default suits our simulators and vehicles built on the npm package vda-5050-lib."""

    manufacturer: str = MANUFACTURER
    prefix: str = VDA_PREFIX
    version: str = VERSION
    map_id: str | None = None
    """None: the terminal's name."""
    extra_fields: frozenset[ExtraField] = frozenset({"instantActions", "allowedDeviationXy"})
    """Other spellings of `actions` and `allowedDeviationXY`, sent beside the standard ones."""
    on_node_m: float = 0.25
    """A vehicle this near to a node takes an order from there with its own tolerance."""
    deviation_margin_m: float = 0.5

    def topics(self, serial: str) -> VehicleTopics:
        return vehicle_topics(serial, self.manufacturer, self.prefix)


DEFAULT = Profile()
STRICT = Profile(extra_fields=frozenset())
