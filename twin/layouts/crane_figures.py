"""Each crane's figures: those of its kind, unless the terminal file gives it some of its own."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from twin.layouts.description import Description, Quay, Yard
from twin.layouts.problems import Problem
from twin.names import CraneId
from twin.site.rail import CraneFigures
from twin.site.trolley import Trolley
from twin.time import to_ms

_Kind = TypeVar("_Kind", Quay, Yard)


def quay_figures(description: Description, crane: CraneId) -> CraneFigures:
    quay = _with_own(description.quay, description, crane)
    trolley = Trolley(
        to_ms(quay.cycle_s),
        to_ms(quay.alternating_cycle_s),
        quay.twin_limit_kg,
        to_ms(quay.bay_change_s),
        None if quay.hatch_cover_s is None else to_ms(quay.hatch_cover_s),
        None if quay.restow_s is None else to_ms(quay.restow_s),
    )
    return CraneFigures(
        to_ms(quay.handover_s), 0, quay.gantry_m_s, trolley if quay.dual_trolley else None
    )


def yard_figures(description: Description, crane: CraneId) -> CraneFigures:
    yard = _with_own(description.yard, description, crane)
    return CraneFigures(to_ms(yard.handover_s), to_ms(yard.stack_s), yard.gantry_m_s)


def misplaced_figures(
    description: Description, quay_cranes: Collection[CraneId], yard_cranes: Collection[CraneId]
) -> Iterator[Problem]:
    """Figures that would have no effect are more likely a slip than meant."""
    for crane, own in description.cranes.items():
        if crane not in quay_cranes and crane not in yard_cranes:
            yield Problem(
                f"there are figures for {crane}, but no such crane", (), ("cranes", crane)
            )
            continue
        kind, known = ("quay", Quay) if crane in quay_cranes else ("yard", Yard)
        for key in sorted(own.model_fields_set - known.model_fields.keys()):
            message = f"{crane} is a {kind} crane, which has no {key}"
            yield Problem(message, (), ("cranes", crane, key))


def _with_own(defaults: _Kind, description: Description, crane: CraneId) -> _Kind:
    own = description.cranes.get(crane)
    return defaults.model_copy(update=own.model_dump(exclude_none=True)) if own else defaults
