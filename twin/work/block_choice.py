"""The blocks to which a discharged box may go: the one that is listed, and its `other_blocks`."""

from twin.errors import InputError
from twin.names import NodeId, printable
from twin.site.terminal import Station, Terminal
from twin.work.tasks import Direction, Task

Place = tuple[str, int]
"""A block and a bay."""


def check_places(terminal: Terminal, task: Task) -> None:
    """Raises InputError if the task names a place that the terminal does not have."""
    task.stations(terminal)
    for name in (task.other_blocks or "").split():
        if name not in terminal.blocks:
            unknown = f"other_blocks has the unknown block '{printable(name)}'"
            raise InputError(f"{unknown} (known: {', '.join(terminal.blocks)})")


def allowed_bays(terminal: Terminal, task: Task) -> dict[str, int]:
    """By block, the listed one first. The box keeps its bay, or takes a shorter block's last.

    Empty if there is no choice.
    """
    if not task.other_blocks or task.direction is not Direction.DISCHARGE:
        return {}
    names = (task.block, *task.other_blocks.split())
    return {n: min(task.bay, terminal.blocks[n].bays) for n in names if n in terminal.blocks}


def other_drops(terminal: Terminal, boxes: list[Task], block: str) -> tuple[Station, ...]:
    """For one lift that is bound for `block`. Twins go only where both may."""
    first, *others = (allowed_bays(terminal, box) for box in boxes)
    shared = (name for name in first if name != block and all(name in bays for bays in others))
    return tuple(terminal.blocks[name].station(first[name]) for name in shared)


def place_at(terminal: Terminal, task: Task, node: NodeId | None) -> Place | None:
    """Where a box with a choice is stacked if it is handed over at `node`."""
    for name, bay in allowed_bays(terminal, task).items():
        if any(node in station.nodes for station in terminal.blocks[name].stations):
            return name, bay
    return None
