"""What a live solver is given for one round, and what it must answer."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from numpy.random import Generator

from controller.planning.search.options import Options
from controller.planning.search.tree import Tree
from twin.names import TaskId, VehicleId

WarmStart = Sequence[tuple[TaskId, VehicleId]]
"""The jobs that the last round planned but left open, each with its vehicle."""


class Round(NamedTuple):
    commit_before_ms: int
    """The sequence must hold the jobs on which a machine must act before this."""
    warm: WarmStart
    options: Options
    random: Generator


class RoundSearch(Protocol):
    def __call__(self, tree: Tree, this: Round, /) -> int:
        """Grows an empty tree within its budget. Returns the last trip of the best sequence."""
