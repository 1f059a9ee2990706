"""A forecast: when each ship, quay crane and task should be done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from twin.names import CraneId, TaskId
from twin.work.forecasts import Finish

NOT_YET = Finish(reason="it has not been forecast yet")


class Group(NamedTuple):
    """Some tasks taken together."""

    finish: Finish = NOT_YET
    undone: int = 0
    """How many of them cannot be done, as things stand."""
    cranes: tuple[CraneId, ...] = ()
    """The quay cranes that have a lift for them."""


@dataclass(frozen=True)
class Forecast:
    """Ships and cranes finish with their last quay lift, and are listed while they have one."""

    from_ms: int = 0
    ships: Mapping[str | None, Group] = field(default_factory=dict)
    """None stands for the tasks that name no ship."""
    cranes: Mapping[CraneId, Group] = field(default_factory=dict)
    quay: Group = Group()  # noqa: RUF009 - immutable
    all_tasks: Group = Group()  # noqa: RUF009
    until_ms: int = 0
    """When the last of the tasks that can be done should be."""
    assumptions: Sequence[str] = ()
    tasks: "Mapping[TaskId, Finish]" = field(default_factory=dict)
    """A task finishes when its box is set down."""
    soon: Mapping[TaskId, int] = field(default_factory=dict)
    """What the model itself gave for the next tasks that have no vehicle, to be judged later."""
    shares: Mapping[tuple[str, CraneId], Group] = field(default_factory=dict)
    """Each quay crane's share of each ship."""
