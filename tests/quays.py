"""A small terminal whose cranes and blocks have several lanes."""

from functools import cache

from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description


@cache
def quay(cranes=2, stands_per_crane=1, **figures):
    """`figures` are keys of `[quay]`. Stand 1 has ship's bays 1 to 11, stand 2 has 12 to 23..."""
    shape = {"quay_cranes": cranes, "stands_per_crane": stands_per_crane, "blocks": 3, "slots": 8}
    file = {"format": FORMAT, "name": "quay", "perpendicular": shape | {"bays": 12}}
    layout = assemble(Description.model_validate(file | {"quay": figures}))
    assert not layout.errors
    return layout.terminal
