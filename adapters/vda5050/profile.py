"""What differs from one make of vehicle to the next."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal, NamedTuple

from adapters.topics import MANUFACTURER, VDA3_PREFIX, VDA_PREFIX, VehicleTopics, vehicle_topics
from twin.names import NodeId, VehicleId
from twin.site.driving import DEFAULT_CLASS, VehicleType
from twin.site.terminal import Terminal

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
    loaded_speed_m_s: float | None = None
    """None: its top speed."""
    length_m: float | None = None
    """None, here and in the next three: that of the terminal's vehicles."""
    width_m: float | None = None
    acceleration_m_s2: float | None = None
    battery_kwh: float | None = None
    vehicle_type: str | None = None
    """What a LIF file calls it."""
    rack_station_type: str = "rack"
    """In place of `station_type` at a rack, where every vehicle is told to pick or drop."""
    names: tuple[str, ...] = field(default=(), compare=False)
    """Of its profile in a fleet file, and of those in that file on which it is based."""

    def type_on(self, terminal: Terminal) -> VehicleType:
        """A point has no size and no inertia, whatever the profile says."""
        body = terminal.body and replace(
            terminal.body,
            length_m=self.length_m or terminal.body.length_m,
            width_m=self.width_m or terminal.body.width_m,
            acceleration_m_s2=self.acceleration_m_s2 or terminal.body.acceleration_m_s2,
        )
        speeds_m_s = self.speed_m_s or inf, self.loaded_speed_m_s or inf
        classes = *(self.names or [DEFAULT_CLASS]), *filter(None, [self.vehicle_type])
        return VehicleType(body, *speeds_m_s, self.battery_kwh, classes)

    @property
    def is_version_3(self) -> bool:
        return self.version == "3.0.0"

    @property
    def prefix(self) -> str:
        return self.topic_prefix or (VDA3_PREFIX if self.is_version_3 else VDA_PREFIX)

    def topics(self, serial: str) -> VehicleTopics:
        return vehicle_topics(serial, self.manufacturer, self.prefix)

    def sends(self, extra: ExtraField) -> bool:
        return extra in self.extra_fields and not self.is_version_3


class Fleet(NamedTuple):
    slots: dict[VehicleId, NodeId]
    profiles: dict[VehicleId, Profile]

    def types_on(self, terminal: Terminal) -> dict[VehicleId, VehicleType]:
        return {vehicle: profile.type_on(terminal) for vehicle, profile in self.profiles.items()}

    def first(self, count: int) -> "Fleet":
        slots = dict(list(self.slots.items())[:count])
        return Fleet(slots, {vehicle: self.profiles[vehicle] for vehicle in slots})


DEFAULT = Profile()
STRICT = Profile(extra_fields=frozenset(), millisecond_timestamps=False)
BUILT_IN = {"default": DEFAULT, "strict": STRICT}
