"""Every topic name. No other module spells one, and no name from outside can add a level."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import quote

from twin.errors import InputError
from twin.names import CraneId, VehicleId, fits_topic, printable

ANY = "+"
"""In place of a name: the filter for all of them."""
MANUFACTURER = "quaytwin"
VDA_PREFIX = "uagv/v2"
VDA3_PREFIX = "vda5050/v3"
_TERMINALS = "quaytwin/v1"
_VEHICLE_TOPICS = ("order", "instantActions", "state", "connection", "visualization", "factsheet")


def level(name: str) -> str:
    if name != ANY and not fits_topic(name):
        raise InputError(
            f"'{printable(name, 80)}' cannot be part of a topic: "
            "use up to 64 letters, digits and the signs _ . : -"
        )
    return name


def fits_manufacturer(name: str) -> bool:
    """The standard limits the alphabet of a serial number, but not that of "Müller & Co"."""
    is_plain = name.isprintable() and name == name.strip() and not set(name) & set('/+#$"\\')
    return is_plain and 0 < len(name) <= 64


@dataclass(frozen=True, slots=True)
class VehicleTopics:
    order: str
    instant_actions: str
    state: str
    connection: str
    visualization: str
    factsheet: str


def vehicle_topics(
    serial: str, manufacturer: str = MANUFACTURER, prefix: str = VDA_PREFIX
) -> VehicleTopics:
    maker = manufacturer if fits_manufacturer(manufacturer) else level(manufacturer)
    root = "/".join([*map(level, prefix.split("/")), maker, level(serial)])
    return VehicleTopics(*(f"{root}/{name}" for name in _VEHICLE_TOPICS))


@lru_cache(maxsize=8192)
def vehicle_of(topic: str) -> tuple[str, VehicleTopics] | None:
    """The serial number and all topics of the vehicle, of any make, that this is a topic of."""
    root, _, name = topic.rpartition("/")
    if name not in _VEHICLE_TOPICS or root.count("/") < 2 or root.startswith(f"{_TERMINALS}/"):
        return None
    if not topic.isprintable() or {"+", "#"} & set(topic):
        return None
    return root.rpartition("/")[2], VehicleTopics(*(f"{root}/{name}" for name in _VEHICLE_TOPICS))


@dataclass(frozen=True)
class TerminalTopics:
    terminal: str

    @cached_property
    def root(self) -> str:
        return f"{_TERMINALS}/{level(self.terminal)}"

    @cached_property
    def tasks(self) -> str:
        return f"{self.root}/tasks"

    @cached_property
    def status(self) -> str:
        return f"{self.root}/status"

    @cached_property
    def claims(self) -> str:
        return f"{self.root}/controller"

    @cached_property
    def journal(self) -> str:
        return f"{self.root}/journal"

    def events(self, type: str = ANY) -> str:
        return f"{self.root}/events/{level(type)}"

    def plan(self, vehicle: VehicleId = ANY) -> str:
        return f"{self.root}/plan/{level(vehicle)}"

    def ship(self, name: str | None = None) -> str:
        """A ship's name is free text, written as in a URL: some brokers hang up on a space."""
        return f"{self.root}/ships/{ANY if name is None else quote(name, safe='')}"

    @cached_property
    def revision_replies(self) -> str:
        return f"{self.tasks}/reply"

    def ctl(self, operator: str = ANY) -> str:
        return f"{self.root}/ctl/{level(operator)}"

    def reply(self, operator: str = ANY) -> str:
        return f"{self.ctl(operator)}/reply"

    def crane_state(self, crane: CraneId = ANY) -> str:
        return f"{self.root}/cranes/{level(crane)}/state"

    def crane_command(self, crane: CraneId = ANY) -> str:
        return f"{self.root}/cranes/{level(crane)}/command"

    def crane_of(self, topic: str) -> CraneId | None:
        """Whose state topic this is, if it is a crane's."""
        crane = topic.removeprefix(f"{self.root}/cranes/").removesuffix("/state")
        return crane if fits_topic(crane) and topic == self.crane_state(crane) else None

    def operator_of(self, topic: str) -> str | None:
        """Who speaks on a `ctl` topic. None for any other topic, or a name unfit for a reply."""
        head, _, operator = topic.rpartition("/")
        return operator if head == f"{self.root}/ctl" and fits_topic(operator) else None
