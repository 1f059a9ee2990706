"""Links that some vehicles may not drive, as a terminal file gives them."""

from collections.abc import Sequence
from dataclasses import replace

from twin.layouts.description import Restriction
from twin.layouts.register import Register
from twin.names import LinkId
from twin.site.roads import NOBODY, Access, Link


def restrict(
    links: dict[LinkId, Link], restrictions: Sequence[Restriction], register: Register
) -> None:
    """Changes `links` in place. A link with several restrictions keeps to them all."""
    for number, restriction in enumerate(restrictions):
        for place, names in enumerate(restriction.links):
            key = ("restrictions", number, "links", place)
            ends = register.known(names, key, "a restriction")
            if len(ends) < 2:
                continue
            start, end = ends
            ways = [(start, end)] if restriction.one_way else [(start, end), (end, start)]
            if links.keys().isdisjoint(ways):
                register.error(f"there is no link from {start} to {end} to restrict", key, *ends)
            for way in filter(links.__contains__, ways):
                links[way] = _restricted(links[way], restriction)


def _restricted(link: Link, restriction: Restriction) -> Link:
    rule = NOBODY
    if restriction.only_for:
        rule = Access(one_of=(frozenset(restriction.only_for),))
    elif restriction.barred_to:
        rule = Access(barred=frozenset(restriction.barred_to))
    if restriction.when != "loaded":
        link = replace(link, when_empty=link.when_empty.narrowed(rule))
    if restriction.when != "empty":
        link = replace(link, when_loaded=link.when_loaded.narrowed(rule))
    return link
