"""What the decoder and the paper's router keep besides the planner's `Traffic`."""

from typing import NamedTuple

from controller.planning.kernel.tables import ZERO, Table, row_type

STOPS = ZERO + 2
"""A pickup and a drop."""
LEGS = 3
"""To the pickup, to the drop, and to a slot."""

TRIP = row_type(
    "pickup drop vehicle ready_ms "  # one column of a chromosome
    "replaced "  # how many visits it took off the end of its vehicle's route
    "first_visit end_visit first_lift"
)
VEHICLE = row_type("fork end free_ms")
"""The visit of its last drop, the end of its visits, and when that drop is over."""

LEG = row_type("goal barred end_ms")
STEP = row_type(
    "node leg travel_ms "  # from the step before
    "stop crane lift_ms "  # the handover here, if any
    "arrive_ms depart_ms delayed_to_ms"
)
PATH = row_type("key length")
MARK = row_type("effort before")
CONFLICT = row_type("trip leg before node visit from_ms until_ms is_rerouted")
CURSOR = row_type("trip steps conflicts rounds ignores_traffic")


class Workbench(NamedTuple):
    """The paper's router's own tables."""

    legs: Table
    steps: Table
    paths: Table
    """The paths found so far, by a hash of what was asked."""
    path_links: Table
    """By path: its links, the last one first."""
    marks: Table
    """By link: Dijkstra's labels."""
    queue: Table
    tried: Table
    """By leg and node: the last round in which the alternative around it was tried."""
    conflicts: Table
    cursor: Table
