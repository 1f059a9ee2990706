"""Whether two terminals are the same place, with machines that work at another pace."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass

from twin.site.roads import Roads
from twin.site.terminal import Terminal

_UNITS_OF_FIGURES = ("_ms", "_m_s", "_m_s2", "_kw", "_kwh", "_kwh_km", "_kwh_move")
_WORDS = {
    "rails": "cranes",
    "rail_of": "cranes",
    "body": "vehicles' size",
    "energy": "chargers",
    "split_roads": "roads",
}


def differing_part(one: Terminal, other: Terminal) -> str | None:
    """The first part that differs in more than times, speeds and energy figures."""
    for part in fields(Terminal):
        if _shape(getattr(one, part.name), part.name) != _shape(
            getattr(other, part.name), part.name
        ):
            return _WORDS.get(part.name, part.name.replace("_", " "))
    return None


def _shape(value: object, name: str = "") -> object:
    if name.endswith(_UNITS_OF_FIGURES):
        return value is None  # a crane that has no time for a hatch cover cannot lift one
    if isinstance(value, Roads):
        return value.nodes, _shape(value.links), value.vehicle_map
    if is_dataclass(value):
        return [_shape(getattr(value, part.name), part.name) for part in fields(value)]
    if isinstance(value, Mapping):
        return {key: _shape(each) for key, each in value.items()}
    return [_shape(each) for each in value] if isinstance(value, tuple | list) else value
