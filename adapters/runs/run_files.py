"""Run files: one JSON format for what is planned and for what happened."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Final, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from adapters.paths import write_whole
from adapters.runs.figures import Figures
from adapters.text_files import plainer
from twin.errors import InputError
from twin.names import CraneId, NodeId, TaskId, VehicleId, printable
from twin.work.box_details import OWN_PREFIX
from twin.work.tasks import Direction, Identity

FORMAT: Final = "quaytwin.run/1"
BOX_FIELDS = (
    "container", "ship", "block", "bay", "size",
    "cell", "weight_kg", "iso_type", "reefer", "dangerous_goods", "other_blocks",
)  # fmt: skip


def _is_none(value: object) -> bool:
    return value is None


def is_of_the_box(field: str) -> bool:
    return field in BOX_FIELDS or field.startswith(OWN_PREFIX)


def identity_in(fields: Iterable[tuple[str, Any]]) -> Identity:
    """Of a move, or of an event on the bus."""
    journey = ("quay_crane", "direction")
    return {k: value for k, value in fields if value and (is_of_the_box(k) or k in journey)}


class _Part(BaseModel):
    # Later versions may add fields within one format, and a rewritten file should keep them.
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)


class Place(_Part):
    id: NodeId
    x: float
    y: float


class Curve(_Part):
    """A link that is not straight, with the points between its nodes."""

    link: tuple[NodeId, NodeId]
    bends: list[tuple[float, float]]


class Stop(_Part):
    node: NodeId
    arrive_s: float
    depart_s: float | None
    """None: it stays for ever."""


class RackLift(_Part):
    """A yard crane's lift onto or off a rack. The move's own times there are the vehicle's."""

    start_s: float
    end_s: float


class Move(_Part):
    """A finished task, with the handovers that succeeded."""

    id: TaskId
    quay_crane: CraneId | None
    agv: VehicleId | None
    yard_crane: CraneId | None
    pickup_node: NodeId | None
    pickup_start_s: float | None
    pickup_end_s: float | None
    drop_node: NodeId | None
    drop_start_s: float | None
    drop_end_s: float | None
    direction: Direction | None = Field(default=None, exclude_if=_is_none)
    """None: a discharge, in a run that has nothing else."""
    twin_of: TaskId | None = Field(default=None, exclude_if=_is_none)
    """The box whose vehicle and lifts this one shared."""
    pickup_crane: CraneId | None = Field(default=None, exclude_if=_is_none)
    """Of a shift, whose `yard_crane` sets the box down."""
    onto_rack: RackLift | None = Field(default=None, exclude_if=_is_none)
    """Before its pickup."""
    off_rack: RackLift | None = Field(default=None, exclude_if=_is_none)
    """After its drop."""
    container: str | None = Field(default=None, exclude_if=_is_none)
    """This and what follows are as in its task. So are its `x_` columns."""
    ship: str | None = Field(default=None, exclude_if=_is_none)
    block: str | None = Field(default=None, exclude_if=_is_none)
    bay: int | None = Field(default=None, exclude_if=_is_none)
    size: int | None = Field(default=None, exclude_if=_is_none)
    cell: str | None = Field(default=None, exclude_if=_is_none)
    weight_kg: int | None = Field(default=None, exclude_if=_is_none)
    iso_type: str | None = Field(default=None, exclude_if=_is_none)
    reefer: bool | None = Field(default=None, exclude_if=_is_none)
    dangerous_goods: str | None = Field(default=None, exclude_if=_is_none)
    other_blocks: str | None = Field(default=None, exclude_if=_is_none)

    @property
    def identity(self) -> Identity:
        return identity_in(self)

    @property
    def is_by_truck(self) -> bool:
        return self.direction is not None and self.direction.is_by_truck

    @property
    def start_s(self) -> float:
        return (self.drop_start_s or 0.0) if self.pickup_start_s is None else self.pickup_start_s

    @property
    def end_s(self) -> float:
        return self.off_rack.end_s if self.off_rack else self.drop_end_s or self.pickup_end_s or 0.0

    @property
    def quay_end_s(self) -> float:
        """When its quay crane was done with it."""
        is_discharge = self.direction in (None, Direction.DISCHARGE)
        return self.pickup_end_s or 0.0 if is_discharge else self.end_s


class ByHand(_Part):
    """A vehicle carried to another node, taken off the road (no `to_node`) or put back."""

    agv: VehicleId
    time_s: float
    from_node: NodeId | None
    to_node: NodeId | None


class Underway(_Part):
    """The link that a vehicle had entered, from the last node of its route, when the run ended."""

    to_node: NodeId
    depart_s: float


class Finding(_Part):
    """A violation that the referee saw."""

    time_s: float
    rule: str
    message: str


class Conflict(_Part):
    """One that the paper's router found and resolved: `agv` would have met `other` at `to_node`."""

    agv: VehicleId
    other: VehicleId
    from_node: NodeId
    to_node: NodeId
    start_s: float
    end_s: float
    task: TaskId
    leg: str
    remedy: str


class ShipFinish(_Part):
    """The end of its last quay lift."""

    ship: str | None
    """None: the tasks that name no ship."""
    finish_s: float


class ShipForecast(_Part):
    """What the controller expected at `time_s`. `early_s` to `late_s` is an 80% range."""

    time_s: float
    ship: str | None
    finish_s: float
    early_s: float
    late_s: float
    assumed: str | None = Field(None, exclude_if=_is_none)
    """What it takes for granted, such as when a broken crane is back."""


class RaisedAlarm(_Part):
    time_s: float
    kind: str
    subject: str


class RunEvent(_Part):
    """What the controller told, which may not be so. It has an event's other fields too."""

    time_s: float
    seq: int
    type: str
    message: str


class InjectedFault(_Part):
    """One that struck a machine. `kind` is as in a fault file."""

    time_s: float
    kind: str
    machine: str
    until_s: float | None = None
    """None: it lasted to the end."""


_VEHICLES_ARE_SHORT = 0.7
"""From this share of the bound, cranes wait for vehicles, although either alone could keep up."""


class Bottleneck(_Part):
    """The resource that sets the lower bound."""

    kind: str
    """`vehicles`, `quay_crane`, `yard_cranes`, `lanes` or `road`."""
    name: str | None
    """The quay crane or the blocks. None for the vehicles, and for the yard as a whole."""
    gain_s: float
    """How much lower the bound is with one more of it."""
    vehicles_share: float | None = None
    """What the vehicles need, as a share of the bound."""

    @property
    def what(self) -> str:
        match self.kind:
            case "quay_crane":
                return f"quay crane {self.name}"
            case "yard_cranes" if self.name:
                return f"the cranes of block {self.name}"
            case "lanes":
                return f"the lanes at {self.name}"
            case "road":
                return f"the road between the quay and {self.name}"
        return f"the {self.kind.replace('_', ' ')}"

    @property
    def advice(self) -> str:
        units = {"vehicles": "vehicle", "lanes": "lane there", "road": "lane each way"}
        unit = units.get(self.kind, "crane there")
        gain = "gains nothing, since something else needs as long"
        if self.gain_s:
            gain = f"lowers the bound by {self.gain_s:,.0f} s"
        advice, share = f"One more {unit} {gain}.", self.vehicles_share or 0
        if self.kind == "vehicles" or share < _VEHICLES_ARE_SHORT:
            return advice
        return f"{advice} The vehicles need {share:.0%} as long, so more of them may gain too."


class Metrics(_Part):
    violations: int = 0
    faults_injected: int = 0
    replans: int | None = None
    replan_p99_ms: float | None = None
    unassignments: int | None = Field(default=None, exclude_if=_is_none)


class Run(_Part):
    format: Literal["quaytwin.run/1"] = FORMAT
    terminal: str | None = None
    started: AwareDatetime | None = Field(default=None, exclude_if=_is_none)
    """The wall time of its time 0. None in a plan, and in virtual time."""
    speed: float | None = Field(default=None, ge=0.001, exclude_if=_is_none)
    """How much faster than the wall clock its time ran."""
    makespan_s: float
    lower_bound_s: float | None = None
    bottleneck: Bottleneck | None = Field(default=None, exclude_if=_is_none)
    nodes: list[Place]
    links: list[tuple[NodeId, NodeId]]
    curves: list[Curve] = Field(default=[], exclude_if=lambda curves: not curves)
    tasks: list[Move]
    routes: dict[VehicleId, list[Stop]]
    metrics: Metrics = Metrics()
    by_hand: list[ByHand] = []
    underway: dict[VehicleId, Underway] = {}
    on_racks: dict[NodeId, list[TaskId]] = Field(default={}, exclude_if=lambda racks: not racks)
    """The boxes that stood on racks when the run ended."""
    violations: list[Finding] = []
    conflicts: list[Conflict] = []
    stuck: str | None = Field(default=None, exclude_if=_is_none)
    """Why a simulation ended with tasks still open."""
    crane_work: dict[CraneId, dict[str, list[float]]] = Field(
        default={}, exclude_if=lambda work: not work
    )
    """Of each simulated crane: its latest cycles, stackings and moves, by terminal file key."""
    figures: Figures | None = Field(default=None, exclude_if=_is_none)
    faults: list[InjectedFault] = Field(default=[], exclude_if=lambda faults: not faults)
    events: list[RunEvent] = Field(default=[], exclude_if=lambda events: not events)
    ships: list[ShipFinish] | None = Field(default=None, exclude_if=_is_none)
    """This and what follows are only in a run from virtual time."""
    forecasts: list[ShipForecast] | None = Field(default=None, exclude_if=_is_none)
    alarms: list[RaisedAlarm] | None = Field(default=None, exclude_if=_is_none)

    @property
    def moves_per_crane_hour(self) -> float:
        """Over the makespan, for the quay cranes that had work."""
        cranes = [move.quay_crane for move in self.tasks if move.quay_crane and move.agv]
        crane_hours = len(set(cranes)) * self.makespan_s / 3600
        return len(cranes) / crane_hours if crane_hours else 0.0

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        used = {node for link in self.links for node in link}
        for vehicle, stops in self.routes.items():
            if not stops:
                raise ValueError(f"the route of {vehicle} is empty")
            if any(stop.depart_s is None for stop in stops[:-1]):
                raise ValueError(f"the route of {vehicle} goes on after a stop that never ends")
            used.update(stop.node for stop in stops)
        if unknown := used - {place.id for place in self.nodes}:
            raise ValueError(f"node '{min(unknown)}' is used but is not among the nodes")
        if strays := {move.agv for move in self.tasks if move.agv} - self.routes.keys():
            raise ValueError(f"{min(strays)} does a task but has no route")
        return self


def write_run(path: Path, run: Run) -> None:
    write_whole(path, run.model_dump_json().encode() + b"\n")


def read_run(path: Path) -> Run:
    """Raises InputError, with the place and the cause, if the file is no run."""
    document = _read_json(path)
    found = document.get("format") if isinstance(document, dict) else None
    if found is None:
        raise InputError(f'{path} is not a run file: it has no "format": "{FORMAT}".')
    if found != FORMAT:
        raise InputError(
            f"{path} has the format '{printable(str(found), 60)}'; this version reads {FORMAT}."
        )
    try:
        return Run.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{part}." for part in first["loc"]).removesuffix(".")
        cause = first["msg"].removeprefix("Value error, ")
        problem = printable(f"{where}: {cause}" if where else cause)
        raise InputError(f"{path} is not a valid run: {problem}.") from error


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())  # it detects UTF-8, -16, -32 and their marks
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not Unicode text: save it as UTF-8.") from error
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InputError(f"{path} is empty.") from error
        flaw = plainer(error)
        place = f"line {flaw.lineno}, column {flaw.colno}"
        raise InputError(f"{path} is not valid JSON at {place}: {flaw.msg}.") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not a run file: a value is too deep or too long.") from error
