"""The built-in terminals. The figures of `port` and `mega` are assumptions (docs/terminals.md)."""

from functools import cache

from twin.layouts.assembly import Layout, assemble
from twin.layouts.description import FORMAT, Description, UShape
from twin.site.paper import paper_terminal

SHAPES = {
    "port": UShape(berths=2, quay_cranes=8, blocks=16, slots=60, chargers=8),
    "mega": UShape(berths=6, quay_cranes=26, blocks=60, slots=300, chargers=30),
}


@cache
def built_in_layout(name: str) -> Layout:
    if name == "paper":
        return Layout(paper_terminal(), [])
    return assemble(Description(format=FORMAT, name=name, u_shape=SHAPES[name]))
