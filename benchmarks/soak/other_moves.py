"""Cells, hatch covers, restows and shifts, mixed into the plain work of some seeds."""

from contextlib import suppress
from dataclasses import replace
from random import Random

from twin.directions import CRANE_ONLY, Direction
from twin.errors import InputError
from twin.site.terminal import Terminal
from twin.work.tasks import Task

SHARE = 0.2


def with_crane_times(random: Random, terminal: Terminal) -> Terminal:
    times_ms = {
        "bay_change_ms": random.choice([0, 30_000, 120_000]),
        "hatch_cover_ms": random.choice([20_000, 240_000]),
        "restow_ms": random.choice([20_000, 110_000]),
    }
    return terminal.with_figures(
        {
            crane: replace(figures, trolley=replace(figures.trolley, **times_ms))
            for crane, figures in terminal.figures.items()
            if figures.trolley
        }
    )


def with_other_moves(random: Random, terminal: Terminal, tasks: list[Task]) -> list[Task]:
    """The load of a restow comes some tasks after its discharge, at any crane."""
    mixed, later, bay = [], [], 2
    for task in tasks:
        bay += 4 * (random.random() < SHARE)
        columns = task.model_dump() | {"cell": f"{bay:03}0182"}
        if random.random() < SHARE:
            other = columns | {"task": f"{task.task}x", "size": 40, "container": None}
            if task.direction is Direction.DISCHARGE and task.size == 40 and random.random() < 0.5:
                # Of no ship, since the soak's revisions shuffle a ship's tasks.
                other["container"], other["ship"], columns["ship"] = task.container, None, None
                other["quay_crane"] = random.choice(list(terminal.quay_cranes))
                later.append(Task(**other | {"direction": Direction.LOAD}))
            else:
                mixed += _if_possible(
                    terminal, Task(**other | _without_a_ship_box(random, terminal))
                )
        mixed.append(Task(**columns))
        if later and random.random() < SHARE:
            mixed.append(later.pop(0))
    return mixed + later


def _without_a_ship_box(random: Random, terminal: Terminal) -> dict:
    if random.random() < 0.6:
        crane = random.choice(list(terminal.quay_cranes))
        return {"direction": random.choice(CRANE_ONLY), "quay_crane": crane}
    block = random.choice(list(terminal.blocks.values()))
    origin = {"from_block": block.id, "from_bay": random.randint(1, block.bays)}
    return origin | {"direction": Direction.SHIFT, "quay_crane": "", "ship": None}


def _if_possible(terminal: Terminal, task: Task) -> list[Task]:
    with suppress(InputError):
        task.stations(terminal)
        return [task]
    return []
