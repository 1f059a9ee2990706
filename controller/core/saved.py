"""What the core wants remembered, and how it hands that over with what it wants sent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from twin.commands import Command
from twin.names import NodeId, VehicleId
from twin.tasks import TaskRecord

Document: TypeAlias = dict[str, Any]
"""Plain JSON."""


class Arrival(NamedTuple):
    """A vehicle's word that it reached a node: history for replay, never needed for a restart."""

    time_ms: int
    vehicle: VehicleId
    node: NodeId
    departed_ms: int | None
    """When it left the node before; None if it was located here."""


@dataclass(slots=True)
class Step:
    """No command goes out until the rest of its step, and its events, are in the journal."""

    commands: list[Command] = field(default_factory=list)
    tasks: list[TaskRecord] = field(default_factory=list)
    """Copies of the tasks that changed."""
    documents: dict[str, Document] = field(default_factory=dict)
    """Each replaces the one under its key, such as `vehicle/AGV1`."""
    arrivals: list[Arrival] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Saved:
    """All that a restart needs. Its size follows the work under way, not the work done."""

    tasks: list[TaskRecord] = field(default_factory=list)
    """Those not finished."""
    documents: dict[str, Document] = field(default_factory=dict)
    last_seq: int = 0
