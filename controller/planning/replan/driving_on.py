"""The inner loop of re-timing, compiled: vehicles drive on as far as the passing order allows."""

import numpy as np

from controller.planning.kernel.jit import entry_point
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, Table, row_type

STEP = row_type(
    "arrive_ms depart_ms "  # NEVER until the vehicle gets that far
    "is_open earliest_ms "  # whether it is known yet when the vehicle may leave, and when that is
    "drive_ms "  # to the next visit
    "first_turn end_turn "  # the arrivals that clear its way there
    "is_watched "  # whether the caller must be told of the arrival
    "first_waiting"  # a driver that waits for the arrival; the list runs on through the drivers
)
"""A visit, and the step from there to the next."""

DRIVER = row_type(
    "at "  # the step that it has reached
    "lead_ms "
    "due_ms "  # when it ends the step that it is driving now. ALWAYS if there is none
    "next_waiting"
)


@entry_point
def drive_on(
    steps: Table, turns: Table, drivers: Table, to_drive: Table, count: int, reached: Table
) -> int:
    """Moves the first `count` of `to_drive`, and all for whom they clear the way.

    Fills `reached` with the watched steps that were reached, and returns how many there are.
    """
    found = 0
    while count:
        count -= 1
        number = to_drive[count]
        driver = drivers[number]
        while steps[driver.at].is_open:
            step, awaited = steps[driver.at], NONE
            depart_ms = max(step.arrive_ms, step.earliest_ms)
            for clearing in turns[step.first_turn : step.end_turn]:
                if clearing != NONE and steps[clearing].arrive_ms == NEVER:
                    awaited = clearing
                elif clearing != NONE:
                    depart_ms = max(depart_ms, steps[clearing].arrive_ms + driver.lead_ms)
            if awaited != NONE:
                driver.next_waiting = steps[awaited].first_waiting
                steps[awaited].first_waiting = number
                break
            there = steps[driver.at + 1]
            step.depart_ms = depart_ms
            is_driving = driver.due_ms != ALWAYS
            there.arrive_ms = driver.due_ms if is_driving else depart_ms + step.drive_ms
            driver.at, driver.due_ms = driver.at + 1, ALWAYS
            if there.is_watched:
                reached[found] = driver.at
                found += 1
            while there.first_waiting != NONE:
                to_drive[count] = there.first_waiting
                there.first_waiting = drivers[there.first_waiting].next_waiting
                count += 1
    return found


def warm_up_driving() -> None:
    """So that no replan waits for the compiler."""
    none = np.empty(0, np.int64)
    drive_on(np.empty(0, STEP), none, np.empty(0, DRIVER), none, 0, none)
