"""The built-in terminals. docs/layouts/terminals.md says which of their figures are assumptions."""

from functools import cache

from twin.layouts.assembly import Layout, assemble
from twin.layouts.description import FORMAT, Description, Perpendicular, UShape, Yard
from twin.site.paper import paper_terminal

DESCRIPTIONS = {
    description.name: description
    for description in (
        Description(
            format=FORMAT,
            name="port",
            u_shape=UShape(berths=2, quay_cranes=8, blocks=16, slots=60, chargers=8),
        ),
        Description(
            format=FORMAT,
            name="mega",
            u_shape=UShape(berths=6, quay_cranes=26, blocks=60, slots=300, chargers=30),
        ),
        Description(
            format=FORMAT,
            name="perpendicular",
            perpendicular=Perpendicular(
                quay_cranes=4, stands_per_crane=2, blocks=10, racks=True, slots=32, chargers=4
            ),
            yard=Yard(stack_s=35, gantry_m_s=4),
        ),
    )
}


@cache
def built_in_layout(name: str) -> Layout:
    if name == "paper":
        return Layout(paper_terminal(), [])
    return assemble(DESCRIPTIONS[name])
