"""Driving times on empty roads. Unlike the planner's, they are measured again when links close."""

from controller.planning.kernel.jit import entry_point
from controller.planning.kernel.tables import Table, row_type

LINK = row_type("start end", "travel_ms")
TURN = row_type("off onto", "curve_ms")


@entry_point
def measure_roads(links: Table, turns: Table, to_go_ms: Table, driving_ms: Table) -> None:
    """Bellman and Ford's search, over links since a curve lies between two.

    `to_go_ms` counts from the end of each link, and comes with zero for those that end at the goal.
    """
    has_changed = True
    while has_changed:
        has_changed = False
        for turn in turns:
            through_ms = turn.curve_ms + links[turn.onto].travel_ms + to_go_ms[turn.onto]
            if through_ms < to_go_ms[turn.off]:
                to_go_ms[turn.off], has_changed = through_ms, True
    for i, link in enumerate(links):
        driving_ms[link.start] = min(driving_ms[link.start], link.travel_ms + to_go_ms[i])
