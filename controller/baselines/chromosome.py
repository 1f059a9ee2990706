"""The paper's chromosome (section 4.1): a column for each task, in the order of their handling."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.names import NodeId, VehicleId
from twin.routes import Lift, Route
from twin.site.terminal import Terminal
from twin.work.tasks import Task

Genes: TypeAlias = NDArray[np.int64]
"""One row."""
Chromosome: TypeAlias = NDArray[np.int64]
"""Five rows. Everything is numbered from 1, as in the paper, whose crossover counts on that."""

TASK, QUAY_CRANE, VEHICLE, BLOCK, BAY = range(5)


class Encoding:
    """The chromosomes of one task list and fleet."""

    def __init__(
        self, terminal: Terminal, fleet: Mapping[VehicleId, NodeId], tasks: Sequence[Task]
    ) -> None:
        self.terminal, self.fleet, self.tasks = terminal, fleet, tasks
        self.stations = [task.stations(terminal) for task in tasks]
        cranes = {crane: n for n, crane in enumerate(terminal.quay_cranes, start=1)}
        blocks = {block: n for n, block in enumerate(terminal.blocks, start=1)}
        columns = [
            (n, cranes[task.quay_crane], 0, blocks[task.block], task.bay)
            for n, task in enumerate(tasks, start=1)
        ]
        self._columns = np.array(columns, np.int64).T
        self.in_turn: Genes = np.arange(len(tasks)) % len(fleet) + 1
        """The vehicle row in which the vehicles take the columns in turn."""

    def chromosome(self, tasks: ArrayLike, vehicles: ArrayLike) -> Chromosome:
        """The second, fourth and fifth rows follow the first."""
        chromosome: Chromosome = self._columns[:, np.asarray(tasks) - 1]
        chromosome[VEHICLE] = vehicles
        return chromosome

    def random(self, chance: np.random.Generator) -> Chromosome:
        """Any order, but for this: a box that is released later also comes later."""
        shuffled = chance.permutation(len(self.tasks))
        releases_s = np.array([task.ready_s for task in self.tasks])[shuffled]
        return self.chromosome(shuffled[np.argsort(releases_s, kind="stable")] + 1, self.in_turn)

    def of_routes(self, routes: Mapping[VehicleId, Route]) -> Chromosome:
        """The sequence that a plan follows: its pickups by time, each with its vehicle."""
        numbers = {task.task: n for n, task in enumerate(self.tasks, start=1)}
        pickups = sorted(
            (handover.start_ms, numbers[handover.task], n)
            for n, vehicle in enumerate(self.fleet, start=1)
            for visit in routes[vehicle]
            for handover in visit.handovers
            if handover.lift is Lift.PICKUP
        )
        _, tasks, vehicles = zip(*pickups, strict=True)
        return self.chromosome(tasks, vehicles)
