"""What a dispatch rule in Python needs to know to choose a vehicle itself."""

from controller.planning.kernel.jit import entry_point
from controller.planning.kernel.sequencing.decoder import go_to
from controller.planning.kernel.sequencing.schedule_tables import Schedule
from controller.planning.kernel.sequencing.turns import arrival_ms, longer_carry_ms
from controller.planning.kernel.tables import NEVER, Table, Traffic


@entry_point
def measure_drives(
    traffic: Traffic, schedule: Schedule, trip: int, kind: int, drives_ms: Table
) -> None:
    """After `trip`: each vehicle's drive to the kind's next pickup, or NEVER if it may not go."""
    go_to(traffic, schedule, trip)
    job = schedule.jobs[schedule.kinds[kind].next_job]
    for index in range(len(schedule.vehicles)):
        vehicle, arrive_ms = schedule.vehicles[index], arrival_ms(traffic, schedule, job, index)
        drives_ms[index] = NEVER
        may_go = arrive_ms < NEVER and not schedule.barred[job.drop, index]
        if may_go and longer_carry_ms(traffic, schedule, job, vehicle) < NEVER:
            drives_ms[index] = arrive_ms - vehicle.free_ms
