"""A vehicle with a size and with inertia, and what that costs it in time."""

from dataclasses import dataclass

from twin.time import to_ms

CURVE_DEGREES = 15.0
"""A sharper change of direction at a node is a curve."""
REACTION_MS = 500
"""From a release until the vehicle acts on it, with room to spare."""


@dataclass(frozen=True, slots=True)
class Body:
    """Its centre follows the links, and it drives either way round.

    On entering a link, its outline turns evenly from the last link's line to this one's, by the
    smaller angle, over half its length or over the whole link if that is shorter. Along a curve it
    turns with the curve.
    """

    length_m: float = 15.0
    width_m: float = 3.0
    speed_m_s: float = 6.0
    curve_speed_m_s: float = 2.5
    acceleration_m_s2: float = 0.5
    """Also its braking."""

    @property
    def braking_m(self) -> float:
        return self.speed_m_s**2 / (2 * self.acceleration_m_s2)

    @property
    def start_ms(self) -> int:
        """The time lost in getting from rest to full speed, and again in stopping."""
        return to_ms(self.speed_m_s / (2 * self.acceleration_m_s2))

    @property
    def curve_ms(self) -> int:
        """The time lost in slowing for a curve and gathering speed again."""
        slower_m_s = max(self.speed_m_s - self.curve_speed_m_s, 0.0)
        return to_ms(slower_m_s**2 / (self.acceleration_m_s2 * self.speed_m_s))

    @property
    def lead_ms(self) -> int:
        """How long before it passes a node the next must be released, so that it need not brake."""
        return to_ms(self.braking_m / self.speed_m_s) + REACTION_MS
