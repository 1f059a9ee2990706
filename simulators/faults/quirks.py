"""Vehicles that report wrongly, or read VDA 5050 in their maker's own way."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, model_validator

from simulators.faults.base import Lasting, Metres, Name, Seconds

STATE_FIELDS = frozenset({
    "headerId", "timestamp", "version", "manufacturer", "serialNumber", "orderId", "orderUpdateId",
    "zoneSetId", "lastNodeId", "lastNodeSequenceId", "nodeStates", "edgeStates", "agvPosition",
    "velocity", "loads", "driving", "paused", "newBaseRequest", "distanceSinceLastNode",
    "actionStates", "batteryState", "operatingMode", "errors", "information", "safetyState", "maps",
})  # fmt: skip


def _in_a_state(path: str) -> str:
    if (field := path.partition(".")[0]) not in STATE_FIELDS:
        raise ValueError(f"a state of VDA 5050 2.x has no field {field!r}")
    return path


FieldPath = Annotated[Name, AfterValidator(_in_a_state)]
"""Such as `errors.errorReferences`, in the names of 2.x. In a list it means every entry."""


class WrongFields(Lasting):
    """Its states lack some fields, or have null or a fixed value in them."""

    kind: Literal["wrong_fields"] = "wrong_fields"
    omit: tuple[FieldPath, ...] = ()
    null: tuple[FieldPath, ...] = ()
    values: dict[FieldPath, JsonValue] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.omit or self.null or self.values):
            raise ValueError("give `omit`, `null` or `values`")
        return self


class WrongPosition(Lasting):
    """Drives as it should, and reports a position that is off. `initPosition` ends it."""

    kind: Literal["wrong_position"] = "wrong_position"
    offset_m: tuple[Metres, Metres] = (30.0, 30.0)
    """In x and y."""
    frozen: bool = False
    """The position stays what it was when this began."""
    localized: bool = True
    """False: it admits that it does not know where it is."""
    map_id: Name | None = None
    stops: bool = False


class LoadSensor(Lasting):
    """Its `loads` follow the truth `lag_s` late, or always read the same."""

    kind: Literal["load_sensor"] = "load_sensor"
    lag_s: Seconds = 5.0
    reads: Literal["late", "absent", "empty", "loaded"] = "late"


class OwnAction(Lasting):
    """Lists an action as running that no master has asked for. It takes orders all the same."""

    kind: Literal["own_action"] = "own_action"
    action_type: Name = "logReport"


class KeepsPassedNodes(Lasting):
    """The nodes of its order that it has reached stay in `nodeStates`."""

    kind: Literal["keeps_passed_nodes"] = "keeps_passed_nodes"


class KeepsActionStates(Lasting):
    """Lists every instant action until a new order or, in 3.0.0, until `clearInstantActions`."""

    kind: Literal["keeps_action_states"] = "keeps_action_states"


class IgnoresAction(Lasting):
    """Does not carry out this instant action, and lists it with `status` or not at all."""

    kind: Literal["ignores_action"] = "ignores_action"
    action_type: Name = "startPause"
    status: Literal["RUNNING", "FINISHED", "FAILED"] | None = None


class ChargeLimit(Lasting):
    """A charger cuts off at this charge, and the vehicle then says that it is not charging."""

    kind: Literal["charge_limit"] = "charge_limit"
    charge: float = Field(default=0.9, gt=0, lt=1, strict=True)


class OrderLimits(Lasting):
    """Its factsheet gives these limits, and it rejects an order that breaks one."""

    kind: Literal["order_limits"] = "order_limits"
    max_nodes: int = Field(default=10, ge=2, le=1_000_000, strict=True)
    min_interval_s: Seconds = 1.0
