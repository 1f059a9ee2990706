"""The data of the queueing model. Times are in milliseconds from now, and infinite for never."""

from typing import NamedTuple

from controller.planning.kernel.tables import Table, row_type

JOB = row_type(
    "number "  # it picks the job's luck, which so stays the same from forecast to forecast
    "origin target "  # places. They are the same if no vehicle takes part
    "vehicle "  # if it has one already
    "after "  # a job that must end first: its vehicle's last, or the one that brings its box
    "fetches",  # for a truck: whether the box leaves the yard
    "ready_ms "
    "change_ms "  # what its quay crane must do first: a change of bay, or all of a hatch cover
    "urgency_ms "  # while vehicles are short, it counts as having waited this much longer
    "planned_ms planned_drop_ms "  # the starts of its next lift and its drop, in the live plan
    "pickup_end_ms drop_end_ms",  # NaN until that lift has begun
)
PLACE = row_type(
    "node goal "  # its column and its row in the driving times
    "is_quay rail first_crane end_crane "  # the cranes that can serve it
    "racks is_at_an_end",
    "position_m bay_m rack_ms "
    "turnaround_ms",  # from the end of one vehicle's handover to the start of the next one's
)
LINE = row_type(
    "next end "  # its jobs: those of a quay crane, or shifts, trucks or boxes bound for the yard
    "last_lift",  # one of the three below
    "main_ms first_place_ms second_place_ms "  # as in TrolleyState
    "free_ms "  # for the next vehicle
    "known_ms "  # no box is planned before the hatch cover or restow ahead of it has begun
    "need_ms",  # when its next job wants one
)
NO_LIFT, DISCHARGE, LOAD = range(3)
CRANE = row_type(
    "",
    "handover_ms stack_ms gantry_ms_m gap_m "
    "cycle_ms alternating_cycle_ms "  # zero without a main trolley
    "handover_spread stack_spread cycle_spread "
    "free_ms",
)
BOOKING = row_type("crane", "start_ms end_ms start_m end_m")
VEHICLE = row_type(
    "node slot takes_work booked",  # `booked` counts the jobs that it has already
    "free_ms empty_pace loaded_pace stop_ms "  # a start and a stop together cost `stop_ms`
    "traffic "  # the factor on all three, unless the drive is in the live plan
    "plan "  # the factor on the times of that plan
    "charge reserve empty_use loaded_use "  # shares of its battery; use is for each millisecond
    "battery_kwh",
)
CHARGER = row_type("node goal", "free_ms kwh_ms swap_ms")


class Work(NamedTuple):
    """What all samples share."""

    jobs: Table
    places: Table
    driving_ms: Table
    luck: Table
    """The scatter of a lift, in rising order, with mean 0 and deviation 1."""


class Samples(NamedTuple):
    """Each table has a row for each sample, which the simulation changes."""

    lines: Table
    cranes: Table
    bookings: Table
    """The latest ones on each rail."""
    vehicles: Table
    chargers: Table
    quay_ends_ms: Table
    """Of each job, like `ends_ms`. NaN until it has been simulated."""
    ends_ms: Table
