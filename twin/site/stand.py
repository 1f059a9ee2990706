"""Where a quay crane stands to work some of a ship's bays."""

from dataclasses import dataclass

from twin.station import Station


@dataclass(frozen=True, slots=True)
class Stand:
    """Cranes on one rail may have the same stand, and then take turns at it."""

    station: Station
    bays: range = range(1_000)

    def bays_away(self, bay: int) -> int:
        return max(self.bays[0] - bay, bay - self.bays[-1], 0)
