"""The upper level's data: the open jobs, the vehicles that may take them, and trips tried so far.

Trips form a tree: each was routed with those before it booked. The tables show the terminal as it
stands after one of them, the cursor's, and `decoder.go_to` takes them to any other.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.planning.kernel.tables import Table, row_type

ROOT: Any = np.int64(0)
"""The trip that stands for the board as it was given."""

JOB = row_type("number ready_ms after picked_ms")
"""`number` is its place in the order of age; `picked_ms` is NEVER until it is placed."""

KIND = row_type(
    "line drop next_job end_job "  # jobs that differ only in age, and so go oldest first
    "priority is_overdue is_barred "
    "laden_ms "  # from the start of the pickup to the end of the drop, on empty roads
    "worth_ms"  # the vehicle time that one of them must cost, the way back included
)
LINE = row_type(
    "pickup first_kind end_kind "  # a pickup station and its kinds, the shortest first
    "turnover_ms has_ranks "
    "reach_ms "  # the least that driving here from a drop takes
    "jobs_left free_ms done_ms "  # when its last pickup ends, and its last drop
    "next_ms",  # when its next pickup could start
    "finish_ms urgency",
)
VEHICLE = row_type(
    "fork end node free_ms "  # the visits that a job would replace
    "prospect_ms"  # when its next job could start at best, less that line's reach
)
TRIP = row_type(
    "parent depth kind job vehicle choice "
    "cut first_visit end_visit first_lift "  # the visit it branches off at, and its own
    "act_ms "  # when the vehicle first does something for it
    "old_fork old_end old_free_ms old_line_free_ms old_line_done_ms "  # to take it back
    "fingerprint child mark next_free",
    "waste cost",
)
CURSOR = row_type(
    "trip jobs_left worth_left_ms overdue_left "
    "block_squares point_squares "  # of the jobs left for each rail and each drop station
    "free_trip trips_used marks "
    "first_visit visits_per_trip first_lift "  # trip n keeps its rows at fixed places
    "chooses_vehicles",
    "fleet_urgency",
)
OPTION = row_type("parent kind choice trip fingerprint", "cost")
"""A way to go on from a trip: at first with a guessed cost, and once routed with its own trip."""

WEIGHTS = row_type(
    "",
    "softness_ms softness_growth_ms line_stretch fleet_stretch line fleet delay empty "
    "block_balance point_balance lane order parked_ms",
)


class Window(NamedTuple):
    jobs: Table
    kinds: Table
    lines: Table
    vehicles: Table
    trips: Table
    left_at_rail: Table
    left_at_place: Table
    drive_ms: Table
    """By line and node: the way to its pickup, round whatever is there to stay."""
    barred: Table
    """By line and vehicle: it was tried, and found no way there."""
    weights: Table
    cursor: Table
