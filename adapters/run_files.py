"""Run files: one JSON format for what is planned and for what happened."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from twin.errors import InputError, WorkFailed
from twin.names import CraneId, NodeId, TaskId, VehicleId, printable
from twin.routes import Handover, Lift, Route, Visit
from twin.terminal import Terminal
from twin.time import FOREVER

FORMAT: Final = "quaytwin.run/1"


class _Part(BaseModel):
    # Later versions may add fields within one format, and a rewritten file should keep them.
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)


class Place(_Part):
    id: NodeId
    x: float
    y: float


class Stop(_Part):
    node: NodeId
    arrive_s: float
    depart_s: float | None
    """None: it stays for ever."""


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


class Metrics(_Part):
    violations: int = 0
    faults_injected: int = 0
    replans: int | None = None
    replan_p99_ms: float | None = None


class Run(_Part):
    format: Literal["quaytwin.run/1"] = FORMAT
    terminal: str | None = None
    makespan_s: float
    lower_bound_s: float | None = None
    nodes: list[Place]
    links: list[tuple[NodeId, NodeId]]
    tasks: list[Move]
    routes: dict[VehicleId, list[Stop]]
    metrics: Metrics = Metrics()
    by_hand: list[ByHand] = []
    underway: dict[VehicleId, Underway] = {}
    violations: list[Finding] = []
    conflicts: list[Conflict] = []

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


def run_from_routes(terminal: Terminal, routes: Mapping[VehicleId, Route]) -> Run:
    """The run that these routes describe. A task is finished when its box is dropped."""
    moves = [move for agv, route in routes.items() for move in _moves(terminal, agv, route)]
    moves.sort(key=_start_s)
    end_s = max((move.drop_end_s or 0.0 for move in moves), default=0.0)
    return Run(
        terminal=terminal.name,
        makespan_s=round(end_s - _start_s(moves[0]), 3) if moves else 0.0,
        nodes=[Place(id=node.id, x=node.x, y=node.y) for node in terminal.roads.nodes.values()],
        links=list(terminal.roads.links),
        tasks=moves,
        routes={agv: [_stop(visit) for visit in route] for agv, route in routes.items()},
    )


def _start_s(move: Move) -> float:
    return (move.drop_start_s or 0.0) if move.pickup_start_s is None else move.pickup_start_s


def _stop(visit: Visit) -> Stop:
    depart_s = None if visit.depart_ms >= FOREVER else visit.depart_ms / 1000
    return Stop(node=visit.node, arrive_s=visit.arrive_ms / 1000, depart_s=depart_s)


def _moves(terminal: Terminal, agv: VehicleId, route: Route) -> Iterator[Move]:
    pickups: dict[TaskId, Handover] = {}
    for handover in (handover for visit in route for handover in visit.handovers):
        if handover.lift is Lift.PICKUP:
            pickups[handover.task] = handover
        else:
            yield _move(terminal, agv, pickups.pop(handover.task, None), handover)


def _move(terminal: Terminal, agv: VehicleId, pickup: Handover | None, drop: Handover) -> Move:
    cranes = [drop.crane, pickup.crane] if pickup else [drop.crane]
    return Move(
        id=drop.task,
        quay_crane=next((crane for crane in cranes if crane in terminal.quay_cranes), None),
        agv=agv,
        yard_crane=next((crane for crane in cranes if crane not in terminal.quay_cranes), None),
        pickup_node=pickup.station.node if pickup else None,
        pickup_start_s=pickup.start_ms / 1000 if pickup else None,
        pickup_end_s=pickup.end_ms / 1000 if pickup else None,
        drop_node=drop.station.node,
        drop_start_s=drop.start_ms / 1000,
        drop_end_s=drop.end_ms / 1000,
    )


def write_run(path: Path, run: Run) -> None:
    """Writes the whole file, or leaves what was there."""
    content = run.model_dump_json().encode() + b"\n"
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # a pipe or a device must not be replaced by a file
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        wrong_path = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
        kind = InputError if isinstance(error, wrong_path) else WorkFailed
        raise kind(f"Cannot write {path}: {error.strerror}.") from error


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
        return json.loads(
            path.read_bytes()
        )  # from bytes it detects UTF-8, -16, -32 and their marks
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not Unicode text: save it as UTF-8.") from error
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path} is not valid JSON at {place}: {error.msg}.") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not a run file: a value is too deep or too long.") from error
