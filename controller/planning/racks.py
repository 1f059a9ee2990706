"""Racks in a plan. Each is used by one machine at a time, and holds one box at a time."""

from typing import NamedTuple

from twin.names import TaskId


class RackOutlook(NamedTuple):
    """A rack once what is now being done there is over."""

    task: TaskId | None
    """The box that is then on it."""
    free_ms: int
    """When a crane's lift there ends. FOREVER if nobody can say when it can be used again."""
