"""The coarse schedule's data. A schedule is an order of lifts: each crane takes its own in turn."""

from typing import NamedTuple

from controller.planning.kernel.tables import Table, row_type

LIFT = row_type(
    "first_option end_option option "  # where and by which crane it may be made, and the choice
    "line turn "  # the fixed order that it is part of, or NONE, and its place there
    "is_load "  # of both lifts of a job whose drop is in a fixed order
    "ready_ms "
    "cycle_ms fetch_ms "  # the main trolley's time, as in the kernel's JOB. 0: there is none
    # The rest is worked out.
    "start_ms end_ms mark "
    "earlier "  # its crane's lift before it, or NONE
    "vehicle "  # NONE if there is none for it
    "act_ms",  # when its vehicle or crane must begin, and so must have a route
    "weight",
)
"""Job n has its pickup in row 2n, and its drop in the next."""

OPTION = row_type(
    "crane place node handover_ms "
    "before_ms after_ms "  # the crane's own work, such as stacking
    "turnover_ms "  # for one vehicle to leave the place, and the next to come
    "carry_ms",  # of a drop: the drive from the pickup
    "begin_m end_m",  # on the rail: where the crane's work begins and ends
)
CRANE = row_type(
    "free_ms "  # with its own work done
    "place end_ms "  # of its last handover
    "left_there "  # the spare vehicle that brought that box, or NONE
    "next_truck end_truck "
    "below above "  # its neighbours on the rail, or NONE
    "last "  # its last lift in this schedule, or NONE
    "rest_ms",  # the work that is known, and lies beyond this schedule
    "position_m ms_per_m gap_m",
)
TRUCK = row_type("from_ms until_ms", "end_m")
"""A lift that is booked already, with the crane's own work."""

LINE = row_type("turn main_ms first_place_ms second_place_ms")
"""How far a fixed order has come, and the twin's TrolleyState."""

SPARE = row_type("ready_ms owner")
"""An empty vehicle, wherever it is. Its owner is the drop that freed it, or a row after those."""

VEHICLE = row_type(
    "node free_ms "  # where and when its route can take new work
    "slot slot_node "  # the place in which that route ends
    "job "  # whose box it has, or NONE
    "jobs_left "  # as far as its battery goes
    "empty loaded"  # its drivings
)
FIGURES = row_type(
    "empty_ms "  # a usual drive to a pickup
    "most_fetched "  # export boxes that may be on vehicles before their turn
    "fetched "  # those that are at first
    "margin_ms",  # that a vehicle should have to spare
    "softness_ms",
)


class Coarse(NamedTuple):
    lifts: Table
    options: Table
    trucks: Table
    first_cranes: Table
    first_lines: Table
    first_spares: Table
    """These three are the state before the first lift. The earliest spare vehicle comes first."""
    cranes: Table
    lines: Table
    spares: Table
    is_taken: Table
    """By a spare vehicle's owner."""
    figures: Table
