"""What differs from one make of vehicle to the next."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from adapters.topics import MANUFACTURER, VDA3_PREFIX, VDA_PREFIX, VehicleTopics, vehicle_topics
from twin.names import NodeId, VehicleId

Version = Literal["2.0.0", "2.1.0", "3.0.0"]
ExtraField = Literal["instantActions", "allowedDeviationXy"]


@dataclass(frozen=True, slots=True)
class Profile:
    """The default suits our simulators and vehicles built on the npm package vda-5050-lib."""

    version: Version = "2.0.0"
    manufacturer: str = MANUFACTURER
    topic_prefix: str | None = None
    """None: the one that its version suggests."""
    map_id: str | None = None
    """None: the terminal's map id."""
    speed_m_s: float | None = None
    """Its top speed. None: that of the terminal's vehicles."""
    extra_fields: frozenset[ExtraField] = frozenset({"instantActions", "allowedDeviationXy"})
    """Other spellings of `actions` and `allowedDeviationXY`, sent beside those of 2.x."""
    millisecond_timestamps: bool = True
    """2.x asks for hundredths of a second."""
    on_node_m: float = 0.25
    """A vehicle this near to a node takes an order from there with its own tolerance."""
    deviation_margin_m: float = 0.5
    pick_and_drop: bool = False
    """It has to be told of each lift, by an action with the two parameters below."""
    station_type: str = "crane"
    load_type: str = "container"

    @property
    def is_version_3(self) -> bool:
        return self.version == "3.0.0"

    @property
    def prefix(self) -> str:
        return self.topic_prefix or (VDA3_PREFIX if self.is_version_3 else VDA_PREFIX)

    def topics(self, serial: str) -> VehicleTopics:
        return vehicle_topics(serial, self.manufacturer, self.prefix)

    def sends(self, field: ExtraField) -> bool:
        return field in self.extra_fields and not self.is_version_3


class Fleet(NamedTuple):
    slots: dict[VehicleId, NodeId]
    profiles: dict[VehicleId, Profile]


DEFAULT = Profile()
STRICT = Profile(extra_fields=frozenset(), millisecond_timestamps=False)
BUILT_IN = {"default": DEFAULT, "strict": STRICT}
