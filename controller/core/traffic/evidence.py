"""What a vehicle's report proves about where it is. Nothing else decides that.

A vehicle holds what it was released, what it lists and where it says it is, all together. Only a
report in which these agree takes anything away.
"""

from enum import Enum, auto
from typing import NamedTuple

from controller.core.traffic import whereabouts
from controller.core.traffic.order import Order
from controller.core.traffic.road import Holding
from twin.messages.reports import Localization, VehicleReport
from twin.names import NodeId, printable
from twin.site.roads import Roads

_OFF_ITS_PATH = "its position is off the path that it lists"


class Proof(Enum):
    NOTHING = auto()
    """It does not vouch for its position. It may be on the `nodes` that it lists, too."""
    ON_ORDER = auto()
    """It follows our order, and is `steps` nodes along its base."""
    ON_BASE = auto()
    """It has left our order, but all that it says lies on its base, `steps` nodes along."""
    MOVED = auto()
    """It has left all that it held, and is on `nodes`."""
    DOUBT = auto()
    """It may be on `nodes`, or still on what it held."""


class Evidence(NamedTuple):
    proof: Proof = Proof.NOTHING
    steps: int = 0
    nodes: tuple[NodeId, ...] = ()
    around: tuple[NodeId, ...] = ()
    """The nodes that are too near to it for others."""
    flaw: str | None = None
    """What in the report is not believed, for an operator."""
    by_hand: bool = False
    """We saw it go to manual mode where it was, so a person may have taken it anywhere since."""


def weigh(
    roads: Roads, held: Holding, order: Order, report: VehicleReport, before: Evidence
) -> Evidence:
    if report.localization is not Localization.GOOD:
        listed = _listed(report) if report.localization is not Localization.STARTING else ()
        unheld = tuple(node for node in listed if node in roads.nodes and node not in held.base)
        return Evidence(Proof.NOTHING, nodes=unheld, by_hand=before.by_hand)
    return _on_order(roads, held, order, report) or _off_order(roads, held, report, before.by_hand)


def _on_order(roads: Roads, held: Holding, order: Order, report: VehicleReport) -> Evidence | None:
    if not (order.id and report.automatic):
        return None
    if report.order != order.id:
        not_there_yet = order.confirmed is None and report.idle
        at_start = _place_in(held.base, whereabouts.occupied(roads, report, held.base)) == 0
        return Evidence(Proof.ON_ORDER) if not_there_yet and at_start else None
    claimed, told = order.first_visit + report.index - held.passed, (report.node, *report.ahead)
    has_dropped_some = report.index + len(report.ahead) < (order.confirmed or 0)
    if claimed < 0 or told != held.base[claimed : claimed + len(told)] or has_dropped_some:
        return None
    # A vehicle may name a node well before it is there, so its position has the last word.
    for steps in range(claimed, -1, -1):
        if whereabouts.is_on(roads, held.base[steps:], report.position):
            flaw = f"it reports node {report.node}, but its position is short of it"
            return Evidence(Proof.ON_ORDER, steps, flaw=flaw if steps < claimed else None)
    return None


def _off_order(roads: Roads, held: Holding, report: VehicleReport, by_hand: bool) -> Evidence:
    standing, listed = whereabouts.occupied(roads, report, held.base), _listed(report)
    around = tuple(whereabouts.surroundings(roads, report))
    if not report.automatic and not by_hand:
        by_hand = not held.base or not set(held.base).isdisjoint((*standing, *around))
    known = tuple(node for node in listed if node in roads.nodes)
    if listed and not (known == listed and whereabouts.is_on(roads, listed, report.position)):
        nodes = (*known, *(standing or around[:1]))
        return Evidence(Proof.DOUBT, 0, nodes, around, _OFF_ITS_PATH, by_hand)

    nodes = listed or standing
    if (steps := _place_in(held.base, nodes)) is not None:
        return Evidence(Proof.ON_BASE, steps, by_hand=by_hand)
    flaw = _why_not_moved(held, report, nodes, by_hand)
    return Evidence(Proof.DOUBT if flaw else Proof.MOVED, 0, nodes, around, flaw, by_hand)


def _why_not_moved(
    held: Holding, report: VehicleReport, nodes: tuple[NodeId, ...], by_hand: bool
) -> str | None:
    """A pose that is left over from before a boot looks just like a vehicle that was moved."""
    if not (nodes or report.position):
        return f"it gives no position, and the terminal has no node '{printable(report.node, 40)}'"
    if by_hand:
        return None
    if not nodes:
        return "its position is off the roads"
    has_proven_nothing = (held.presumed or not held.base) and held.astray_at <= set(nodes)
    if has_proven_nothing:
        return None
    if held.base and not held.presumed and (report.driving or not report.idle):
        return "it has not come to rest"
    if report.position is None:
        return "nothing but its last node says that it has moved"
    if not (report.automatic and nodes[0] == report.node):
        return "nothing but its position says that it has moved"
    return None


def _listed(report: VehicleReport) -> tuple[NodeId, ...]:
    return (report.node, *report.ahead) if report.ahead else ()


def _place_in(base: tuple[NodeId, ...], nodes: tuple[NodeId, ...]) -> int | None:
    if not nodes or nodes[0] not in base:
        return None
    at = base.index(nodes[0])
    return at if base[at : at + len(nodes)] == nodes else None
