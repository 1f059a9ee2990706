"""How a vehicle drives: by the files' figures for its type, and at the pace that was measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

from twin.names import LinkId
from twin.site.body import Body
from twin.site.cached import PickledWithoutCaches
from twin.site.energy import Energy
from twin.site.roads import Link
from twin.time import to_ms

DEFAULT_CLASS = "default"


class Pace(NamedTuple):
    """Driving times over those that the files give. It changes times, and never a hold."""

    empty: float = 1.0
    """Of a link together with the curve onto it."""
    loaded: float = 1.0
    start: float = 1.0
    """Of the time lost in a start or a stop."""

    def of(self, *, loaded: bool) -> float:
        return self.loaded if loaded else self.empty

    def start_ms(self, driving: "Driving") -> int:
        return round(driving.start_ms * self.start)


class Driving(NamedTuple):
    """What the files say of one type of vehicle, either empty or loaded."""

    speed_m_s: float = inf
    start_ms: int = 0
    """The time lost in each start and each stop."""
    curve_ms: int = 0
    lead_ms: int = 0
    """How long before it leaves a node its hold on the next begins. The same with a load."""
    barred: frozenset[LinkId] = frozenset()

    def speed_on(self, link: Link) -> float:
        return min(link.speed_m_s, self.speed_m_s)

    def travel_ms(self, link: Link) -> int:
        return to_ms(link.length_m / self.speed_on(link))


@dataclass(frozen=True)
class VehicleType(PickledWithoutCaches):
    """The figures of a vehicle. No speed of its own lifts the limit of a link."""

    body: Body | None = None
    """None: it is a point that changes speed at once."""
    speed_m_s: float = inf
    loaded_speed_m_s: float = inf
    battery_kwh: float | None = None
    """None: that of the terminal's vehicles."""
    classes: tuple[str, ...] = (DEFAULT_CLASS,)
    """The names by which a link may be barred to it, its own first."""

    @property
    def name(self) -> str:
        return self.classes[0]

    def energy(self, terminals: Energy) -> Energy:
        return replace(terminals, battery_kwh=self.battery_kwh or terminals.battery_kwh)

    def top_speed_m_s(self, *, loaded: bool) -> float:
        return min(self.loaded_speed_m_s, self.speed_m_s) if loaded else self.speed_m_s

    def body_when(self, *, loaded: bool) -> Body | None:
        """With the speed that it has then."""
        if self.body is None:
            return None
        speed_m_s = min(self.top_speed_m_s(loaded=loaded), self.body.speed_m_s)
        curve_m_s = min(self.body.curve_speed_m_s, speed_m_s)
        return replace(self.body, speed_m_s=speed_m_s, curve_speed_m_s=curve_m_s)

    @cached_property
    def lead_ms(self) -> int:
        bodies = self.body_when(loaded=False), self.body_when(loaded=True)
        return max(body.lead_ms if body else 0 for body in bodies)

    def driving(self, barred: frozenset[LinkId] = frozenset(), *, loaded: bool) -> Driving:
        body = self.body_when(loaded=loaded)
        start_ms, curve_ms = (body.start_ms, body.curve_ms) if body else (0, 0)
        return Driving(self.top_speed_m_s(loaded=loaded), start_ms, curve_ms, self.lead_ms, barred)
