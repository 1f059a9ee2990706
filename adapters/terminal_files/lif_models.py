"""As much of VDMA's Layout Interchange Format 1.0 as roads need.

Few files pass its schema, not even the standard's own examples, so only what we use is checked.
"""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic.alias_generators import to_camel

from twin.layouts.description import MAX_LINKS, MAX_NODES
from twin.layouts.fields import MAX_COORDINATE_M, NodeName


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Metres = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]


class Unreadable(BaseModel):
    """Stands for a value that roads can do without. It costs a warning, not the whole file."""


def _or_unreadable(value: object, read: ValidatorFunctionWrapHandler) -> object:
    try:
        return read(value)
    except ValidationError:
        return Unreadable()


_Tolerant = WrapValidator(_or_unreadable)
MinorNumber = Annotated[Number | Unreadable | None, _Tolerant]


class Part(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _read_as_meant(cls, data: Any) -> Any:
        """Null stands for absent. A key in another case counts too, or a limit would be lost."""
        if not isinstance(data, dict):
            return data
        keys = {name.replace("_", ""): to_camel(name) for name in cls.model_fields}
        plain = ((key.strip().lower().replace("_", ""), value) for key, value in data.items())
        return {keys[key]: value for key, value in plain if key in keys and value not in (None, "")}


class Position(Part):
    x: Metres
    y: Metres


class ControlPoint(Position):
    weight: Number = Field(1.0, ge=0, le=1e6)


class Trajectory(Part):
    degree: int = Field(1, ge=1, le=10)
    knot_vector: list[Number] = []
    control_points: list[ControlPoint] = Field([], max_length=1_000)


class Action(Part):
    requirement_type: str = ""


class LoadRestriction(Part):
    unloaded: bool = True
    loaded: bool = True
    load_set_names: object = None


class Use(Part):
    """Of a node or an edge, by one type of vehicle."""

    vehicle_type_id: NodeName
    actions: list[Action] = []


class NodeUse(Use):
    theta: MinorNumber = None


class EdgeUse(Use):
    max_speed: Number | None = Field(None, ge=0.05)
    vehicle_orientation: Number | None = None
    orientation_type: str = "TANGENTIAL"
    rotation_allowed: Annotated[bool | Unreadable | None, _Tolerant] = None
    rotation_at_start_node_allowed: object = "BOTH"
    rotation_at_end_node_allowed: object = "BOTH"
    reentry_allowed: Annotated[bool | Unreadable, _Tolerant] = True
    max_rotation_speed: MinorNumber = None
    max_height: MinorNumber = None
    min_height: MinorNumber = None
    load_restriction: LoadRestriction = LoadRestriction()
    trajectory: Trajectory | None = None


class LifNode(Part):
    node_id: NodeName
    node_position: Position
    map_id: Annotated[NodeName | Unreadable | None, _Tolerant] = None
    vehicle_type_node_properties: list[NodeUse] = []


class LifEdge(Part):
    edge_id: NodeName
    start_node_id: NodeName
    end_node_id: NodeName
    vehicle_type_edge_properties: list[EdgeUse] = []


class LifStation(Part):
    station_id: str
    interaction_node_ids: list[NodeName] = []


class LifLayout(Part):
    layout_id: NodeName
    nodes: list[LifNode] = Field(max_length=MAX_NODES)
    edges: list[LifEdge] = Field(max_length=MAX_LINKS)
    stations: list[LifStation] = []


class Lif(Part):
    layouts: list[LifLayout] = Field(min_length=1)
