"""The upper level's data: the open jobs, the vehicles that may take them, and trips tried so far.

Trips form a tree: each was routed with those before it booked. The tables show the terminal as it
stands after one of them, the cursor's, and `decoder.go_to` takes them to any other.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.planning.kernel.tables import Table, row_type

ROOT: Any = np.int64(0)
"""The trip that stands for the board as it was given."""

NAMED_VEHICLE = 2
"""A choice of 0 is the best vehicle and 1 the next best. From here on, it counts the vehicles."""

JOB = row_type(
    "number "  # its place in the order of age
    "pickup drop ready_ms "
    "pickup_crane pickup_carry drop_crane drop_carry "  # with the bays, two of `cycles.Request`
    "vehicle "  # that has the box already, or NONE; then the drop is the pickup too
    "laden_ms "  # from the start of the pickup to the end of the drop, on empty roads
    "carry_ms "  # the part of that which is driving, with the start and the stop: the fleet's mean
    "worth_ms "  # the vehicle time that it must cost, the way to the next job included
    "failures "  # with how many vehicles it was tried, and found no way
    # The rest is for a line in fixed order.
    "is_load "  # the quay crane is at the drop
    "cycle_ms fetch_ms rest_ms "  # the main trolley's time: for it, once ready, and for those after
    "move_ms stow_ms "  # if the crane must first move: its travel, and its work on the box before
    "notice_ms",  # how long before its turn a vehicle must be at work, for it or one after it
    "pickup_bay_m drop_bay_m",
)
KIND = row_type(
    "line next_job end_job "  # jobs that go in turn: alike but for their age, or in fixed order
    "rank "
    "runner_up "  # the second best vehicle for its next job, when one was last chosen
    "priced_for_ms",  # the pickup time for which the price of its drop was last guessed
    "price runner_up_price",
)
LINE = row_type(
    "first_kind end_kind "  # the work of one quay crane or pickup station, the shortest first
    "is_ordered has_ranks turnover_ms "
    "is_starved "  # it has been passed over too often
    "reach_ms "  # the least that driving here from a drop takes
    "jobs_at_first jobs_left "
    "free_ms done_ms "  # when its own crane's last lift ends, and its last drop
    "main_ms first_place_ms second_place_ms arrived_ms "  # the twin's TrolleyState
    "soonest soonest_ms "  # the vehicle that could be at its next pickup first, and when
    "soonest_job soonest_moves "  # the job and the cursor's moves for which that was found
    "pickup next_ms due_ms",  # its next pickup: where, when at best, and when it must be planned
    "weight finish_ms urgency",
)
VEHICLE = row_type(
    "fork end node free_ms "  # the visits that a job would replace
    "is_laden "
    "empty loaded "  # its drivings
    "next_start_ms",  # when its next job could start at best, less that line's reach
    "rate",  # the work that it does in a given time, where the mean of the fleet is 1
)
TRIP = row_type(
    "parent depth kind job vehicle choice "
    "cut first_visit end_visit first_lift end_lift "  # the visit it branches off at, and its own
    "act_ms due_ms "  # when it must be committed, and its place in time
    "old_fork old_end old_free_ms "  # these and the next are to take it back
    "old_line_free_ms old_done_ms old_main_ms old_place_ms "
    "fingerprint child mark next_free",
    "waste cost",
)
CURSOR = row_type(
    "trip jobs_left worth_left_ms "
    "block_squares point_squares "  # of the jobs in free order left for each rail and each drop
    "free_trip trips_used marks "
    "moves last_moved "  # how many trips it has booked or taken back, and the last one's vehicle
    "first_visit visits_per_trip first_lift "  # trip n keeps its rows at fixed places
    "next_zone_hold "  # only booked trips have zone holds, so those are a stack
    "typical_drive_ms chooses_vehicles",
    "fleet_urgency",
)
OPTION = row_type("parent kind choice trip fingerprint", "cost")
"""A way to go on from a trip: at first with a guessed cost, and once routed with its own trip."""

WEIGHTS = row_type(
    "",
    "softness_ms softness_growth_ms line_stretch fleet_stretch fleet_head_start_ms "
    "line closing_line fleet delay empty block_balance point_balance line_balance long_first "
    "lag order order_limit_ms haste margin margin_ms park_margin_ms load_slack_ms buffer",
)
"""The fields of `options.Weights`."""


class Schedule(NamedTuple):
    jobs: Table
    kinds: Table
    lines: Table
    vehicles: Table
    trips: Table
    left_at_rail: Table
    left_at_place: Table
    drive_ms: Table
    """By class of roads, place and node: the time on empty roads, or NEVER if it is cut off."""
    barred: Table
    """By place and vehicle: it was tried, and found no way to or on from there."""
    weights: Table
    cursor: Table
