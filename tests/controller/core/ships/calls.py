"""Ships at the port, for the scenarios of this folder."""

from itertools import count

from quaytwin import load_terminal
from tests.virtual_site import Site, task
from twin.messages.revisions import Revision

_ids = count(1)


class Port(Site):
    def __init__(self, agvs=4, terminal="port", **options):
        super().__init__(agvs, terminal=load_terminal(terminal), **options)

    def amend(self, tasks, id=None, **options):
        return self.revise(tasks, Revision(id or f"r{next(_ids)}", **options))

    def replace(self, tasks, id=None, **options):
        return self.amend(tasks, id, replace=True, **options)

    def ship(self, name="A"):
        return next(ship for ship in self.core.view.ships() if ship.ship == name)

    def at_the_quay(self, crane="QC1"):
        return [event.task for event in self.told("handover_started") if event.crane == crane]

    def ended(self, type="task_completed"):
        return {event.task: event.identity for event in self.told(type)}


def boxes(ship, count, crane="QC1", first=0, **more):
    """With the ids a0, a1 and so on for the ship A."""
    return [
        task(f"{ship.lower()}{n}", crane, **{"block": f"B{1 + n % 3}", "ship": ship, **more})
        for n in range(first, first + count)
    ]


def changed(task, /, **columns):
    return task.model_copy(update=columns)


def ids(tasks):
    return [task.task for task in tasks]


def effects(reply):
    return {line.task: line.effect for line in reply.lines}
