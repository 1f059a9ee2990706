"""A small terminal whose yard cranes set the pace, and work for it."""

from functools import cache
from random import Random

from tests.controller.planning.makers import u_shape
from twin.work.tasks import Task

YARD_CYCLE_S = 240


@cache
def slow_yard():
    """Two quay cranes at 110 s a box, and four blocks with one crane each."""
    yard = {"handover_s": 60, "stack_s": YARD_CYCLE_S - 60}
    shape = {"quay_cranes": 2, "blocks": 4, "cranes_per_block": 1, "handover_points": 1}
    return u_shape(**shape, bays=10, slots=14, yard=yard)


def box(id, crane="QC1", block="B1", direction="discharge", **more):
    return Task(task=id, quay_crane=crane, block=block, bay=5, direction=direction, **more)


def mixed_work(count, seed, **more):
    random = Random(seed)
    return [
        box(f"T{n}", f"QC{1 + n % 2}", f"B{random.randint(1, 4)}", way, **more)
        for n in range(count)
        for way in [random.choice(("discharge", "load"))]
    ]


def loads_in_runs(run=4):
    """Each block's boxes follow each other, so a block must begin long before its turn."""
    return [box(f"T{n}", "QC1", f"B{1 + n // run}", "load", ship="A") for n in range(4 * run)]
