"""A yard block, and the stations that may serve each of its bays."""

from dataclasses import dataclass, replace

from twin.names import CraneId, RailId
from twin.station import Station


@dataclass(frozen=True, slots=True)
class Ends:
    """Places on the rail of a block that is served at its ends. Its lanes are at the sea end."""

    first_bay_m: float
    """The middle of bay 1."""
    bay_length_m: float
    trucks_m: float
    land_crane: CraneId

    def bay_m(self, bay: int) -> float:
        return round(self.first_bay_m + (bay - 1) * self.bay_length_m, 2)


@dataclass(frozen=True, slots=True)
class Block:
    """Bays and handover points are counted from the sea side.

    Without `ends`, it is served at its side, and its bays share its stations evenly. With them,
    it has one station, whose lanes serve every bay: a crane carries the box between the two.
    """

    id: str
    bays: int
    stations: tuple[Station, ...]
    ends: Ends | None = None

    @property
    def rail(self) -> RailId:
        return self.stations[0].rail

    def station(self, bay: int) -> Station:
        """Where a vehicle brings or fetches a box of this bay."""
        station = self.stations[(bay - 1) * len(self.stations) // self.bays]
        return replace(station, bay_m=self.ends.bay_m(bay)) if self.ends else station

    def truck_station(self, bay: int) -> Station:
        """At the land end, its `node` means nothing: no vehicle takes part."""
        station = self.station(bay)
        if self.ends is None:
            return station
        at_m, crane = self.ends.trucks_m, self.ends.land_crane
        return replace(station, position_m=at_m, lanes=(), crane=crane, has_rack=False)
