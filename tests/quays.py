"""A small terminal whose cranes and blocks have several lanes."""

from functools import cache

from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.work.tasks import Task


@cache
def quay(cranes=2, stands_per_crane=1, **figures):
    """`figures` are keys of `[quay]`. Stand 1 has ship's bays 1 to 11, stand 2 has 12 to 23..."""
    shape = {"quay_cranes": cranes, "stands_per_crane": stands_per_crane, "blocks": 3, "slots": 8}
    file = {"format": FORMAT, "name": "quay", "perpendicular": shape | {"bays": 12}}
    layout = assemble(Description.model_validate(file | {"quay": figures}))
    assert not layout.errors
    return layout.terminal


def at_stand(id, crane, stand, **more):
    """A task for a bay of that stand."""
    place = {"cell": f"{12 * stand - 6:03}0182", "block": f"B{stand % 3 + 1}", "bay": 2}
    return Task(task=id, quay_crane=crane, **place | more)
