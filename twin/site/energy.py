"""Batteries, where they are filled, and what a move costs in energy."""

from dataclasses import dataclass

from twin.names import NodeId


@dataclass(frozen=True, slots=True)
class Charger:
    """A place off the lanes, like a slot, for one vehicle at a time."""

    node: NodeId
    power_kw: float = 300.0
    swap_ms: int | None = None
    """A swap station gives a full battery after this time, and nothing if it is left early."""


@dataclass(frozen=True, slots=True)
class Energy:
    chargers: tuple[Charger, ...]
    battery_kwh: float = 200.0
    empty_kwh_km: float = 2.5
    loaded_kwh_km: float = 4.0
    quay_kwh_move: float = 5.0
    yard_kwh_move: float = 3.0
    co2_kg_kwh: float = 0.35

    def driving_kwh(self, distance_m: float, *, loaded: bool) -> float:
        return distance_m / 1000 * (self.loaded_kwh_km if loaded else self.empty_kwh_km)
