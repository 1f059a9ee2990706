"""The kernel's data: tables of named fields. A row refers to another by its index."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.time import FOREVER

Table: TypeAlias = NDArray[Any]
Row: TypeAlias = Any

# Numba compiles a function anew for each plain literal that is passed to it, but not for these.
NONE: Any = np.int64(-1)
ZERO: Any = np.int64(0)
NEVER: Any = np.int64(FOREVER)
ALWAYS: Any = np.int64(-FOREVER)
ANY_WAY: Any = np.int64(-1)
"""The `straight_on` of a vehicle whose heading is not known."""

NOMINAL: Any = np.int64(0)
"""The driving, and the class of roads, of the terminal's own vehicle with no link barred."""
NOMINAL_PACE = 1000

# A lift's `carry`: how its box gets between the handover and its bay.
IN_PLACE: Any = np.int64(0)
FROM_BAY: Any = np.int64(1)
TO_BAY: Any = np.int64(2)
FETCHED: Any = np.int64(3)
ON_RACK: Any = np.int64(4)
"""It waits there for its vehicle, and needs no crane."""

TURN_BITS = 10
"""An effort is driving time shifted by this, plus turns: the shortest way, then the straightest."""
NO_WAY = (1 << 32) - 1
"""Tables of efforts are the largest, so they have 32 bits. A drive of over an hour counts less."""


def row_type(integers: str, reals: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()]
    return np.dtype(fields, align=True)


NODE = row_type(
    "first_link end_link "  # the links that leave it
    "first_inbound end_inbound "  # the links that reach it, through Link.inbound
    "first_near end_near "  # the nodes that share a zone with it
    "enter_ms leave_ms "  # the least nominal time of a link that reaches it, and that leaves it
    "is_slot is_private "  # a private node, such as a charger, is entered only to park there
    "rack_rail rack_ms "  # whose cranes serve its rack, or NONE, and a vehicle's time there
    "has_box rack_free_ms "  # as in the rack's outlook
    "traffic "  # how much a vehicle that waits here is in the way
    "last_hold "  # a visit; the list runs back in time through Visit.earlier
    "search last_label"  # the search that came by last, and its labels here
)
LINK = row_type(
    "start end travel_ms heading is_open inbound "
    "effort "  # its time, and any toll
    "straight_on"  # a bit for each link that leaves its end: set if that is no turn
)
PLACE = row_type(
    "node rail first_approach end_approach "
    "first_lane end_lane "  # the places of which any will do: its lanes, or itself alone
    "origin",  # stands for it as a node in tables of distances
    "position_m",
)
"""Somewhere to drive to: each lane of a station, then each station that has several lanes, then
the slots and chargers, which have no rail."""

APPROACH = row_type("node to_go_ms")
"""A node of the single lane that leads to a station, the farthest first."""

DRIVING = row_type(
    "roads "  # its class: the first index of the tables of links and distances
    "pace "  # its driving times over those of its class, where NOMINAL_PACE is the same
    "lead_ms start_ms curve_ms"  # as in the twin. All 0 for vehicles that are points
)
"""How a vehicle drives, either empty or loaded."""

RAIL = row_type(
    "first_crane end_crane "
    "handover_ms "  # of its quickest crane, for estimates
    "longest_changeover_ms last_lift",
    "min_m max_m gap_m",
)
CRANE = row_type("free_ms handover_ms stack_ms", "position_m home_m speed_m_s")
"""Its figures, and where and when it is free to start from. An unavailable crane is free NEVER."""

VISIT = row_type(
    "node arrive_ms depart_ms held_from_ms held_until_ms earlier "
    "served_ms "  # when its last handover ends, or ALWAYS
    "is_first "  # if not, the row above is the visit before it
    "first_zone_hold"  # the rows that repeat its hold on each node near its own. In those: NONE
)
LIFT = row_type(
    "rail crane start_ms end_ms visit earlier carry "
    "crane_start_ms crane_end_ms "  # the same times, except at a rack
    "rack",  # its node, or NONE
    "position_m bay_m",
)
"""At a rack, a crane's part that is over has the time ALWAYS, and one not yet planned NEVER."""

STOP = row_type("place ready_ms floor_ms box_ms driving crane carry", "bay_m")
"""The last stop of a search is where to park. It cannot be served before `floor_ms`.

No box is set on a rack before `box_ms`. `driving` is for the way there.
The rest is a `cycles.Request`.
"""

LABEL = row_type(
    "node stage "  # the stage is the number of stops already served
    "ready_ms lift_ms "  # when the vehicle can go on from here, and when a handover can start
    "until_ms "  # when the node's free window ends
    "effort least_effort "  # so far, and with the least that is still to come
    "travel_ms crane "  # how it got here: by a link, or by a handover
    "straight_on parent sibling is_dominated"
)
QUEUED = row_type("rank tie item")
TALLY = row_type(
    "visits lifts visit_limit "  # where the next route goes, and where it must end
    "labels queued stages_reached overflowed "  # of the last search
    "first_slot end_slot "  # of the places
    "has_tolls "  # whether the links have them
    "longest_refused "  # the most visits of a route that was found, and had no room
    "park_at "  # the place in which a route must end, or NONE for any slot
    "now_ms searches work"
)


class Traffic(NamedTuple):
    """The roads and rails, everything that is booked on them, and room for one search."""

    nodes: Table
    near: Table
    links: Table
    """By class of roads and link."""
    places: Table
    approaches: Table
    """By class of roads and row."""
    effort_after: Table
    """By class, place and link: the least effort from the end of that link to the place.

    The stations follow once more, with tolls.
    """
    distance_ms: Table
    """By class, place and node. The origins of stations with several lanes follow the nodes.

    It has floats of 32 bits, which hold NEVER and every millisecond of four hours. So make
    a value an integer before adding a time to it.
    """
    parking_effort: Table
    """By node and slot or charger: how unwelcome the way there is, and the way back to work."""
    drivings: Table
    rails: Table
    cranes: Table
    visits: Table
    lifts: Table
    stops: Table
    labels: Table
    queue: Table
    tally: Table
    """One row: how much of each table is in use, and how much work has been done."""
