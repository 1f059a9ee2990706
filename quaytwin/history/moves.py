"""A box's way through the terminal, in one shape for the journal, run files and the live twin."""

from typing import NamedTuple

from controller.core.view import TaskFacts
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, TaskRecord, TaskState, yard_station


class Lifting(NamedTuple):
    crane: CraneId
    node: NodeId | None
    """A run file gives none for a truck."""
    start_ms: int
    end_ms: int


class Move(NamedTuple):
    task: TaskId
    vehicle: VehicleId | None
    """None: an external truck or a quay crane alone, with a single lift."""
    pickup: Lifting | None
    drop: Lifting | None
    state: TaskState = TaskState.COMPLETED
    ready_ms: int | None = None
    """When the box could first have been lifted. A run file does not say."""
    block: str | None = None
    bay: int | None = None
    direction: Direction | None = None
    ship_bay: int | None = None

    @property
    def liftings(self) -> list[Lifting]:
        return [lifting for lifting in (self.pickup, self.drop) if lifting]

    @property
    def is_delivered(self) -> bool:
        return self.state.is_final and bool(self.drop or (self.pickup and not self.vehicle))


def move_of(record: TaskRecord | TaskFacts, terminal: Terminal, now_ms: int = 0) -> Move:
    """The lifts that have started. One still in the air ends when it should, but not before now."""

    def lifting(
        at_quay: bool,
        lane: NodeId | None,
        start_ms: int | None,
        end_ms: int | None,
        from_crane: CraneId | None = None,
    ) -> Lifting | None:
        crane = record.task.quay_crane if at_quay else from_crane or record.yard_crane
        if start_ms is None or not crane:
            return None
        if at_quay:
            station = terminal.quay_station(crane, record.task.ship_bay)
        elif from_crane:
            station = record.task.origin(terminal)
        else:
            station = yard_station(terminal, record.block, record.bay)
        if end_ms is None:
            end_ms = max(start_ms + terminal.figures[crane].handover_ms, now_ms)
        node = lane if lane in terminal.stations else station.node
        return Lifting(crane, node, start_ms, end_ms)

    direction = record.task.direction
    pickup = lifting(
        direction is Direction.DISCHARGE,
        record.pickup_node,
        record.pickup_start_ms,
        record.pickup_end_ms,
        record.pickup_crane,
    )
    # A cancelled export box goes back to the yard.
    to_ship = direction is Direction.LOAD and not record.cancelling
    at_quay = to_ship or direction.is_crane_only
    drop = lifting(at_quay, record.drop_node, record.drop_start_ms, record.drop_end_ms)
    return Move(
        record.id, record.vehicle, pickup, drop, record.state, record.ready_ms,
        record.block or None, record.bay or None, direction, record.task.ship_bay,
    )  # fmt: skip
