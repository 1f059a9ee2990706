"""A small terminal whose blocks have racks."""

from functools import cache
from random import Random

from twin.layouts.assembly import assemble
from twin.layouts.description import Description
from twin.work.tasks import Task


@cache
def rack_terminal(lanes=2, racks=True, blocks=2, trolley=True):
    shape = {"quay_cranes": 2, "quay_lanes": 1, "blocks": blocks, "bays": 4, "slots": 6}
    description = {
        "format": "quaytwin.terminal/1",
        "name": "racks",
        "perpendicular": shape | {"block_lanes": lanes, "racks": racks, "lanes_each_way": 1},
        "quay": {"dual_trolley": trolley},
        "energy": None,
    }
    layout = assemble(Description.model_validate(description))
    assert not layout.errors
    return layout.terminal


def mixed_work(count, seed=0, directions=("discharge", "load")):
    random = Random(seed)
    return [
        Task(
            task=f"T{number}",
            quay_crane=random.choice(["QC1", "QC2"]),
            block=random.choice(["B1", "B2"]),
            bay=random.randint(1, 4),
            direction=random.choice(directions),
        )
        for number in range(count)
    ]
