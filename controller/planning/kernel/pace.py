"""A vehicle's driving times. A link is rounded up and an estimate down, so none is too high."""

from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import NEVER, NOMINAL_PACE, Row, Traffic


@inlined
def driven_ms(driving: Row, nominal_ms: int) -> int:
    return int((nominal_ms * driving.pace + NOMINAL_PACE - 1) // NOMINAL_PACE)


@inlined
def least_ms(driving: Row, nominal_ms: int) -> int:
    if driving.pace == NOMINAL_PACE or nominal_ms >= NEVER:
        return nominal_ms
    return int(nominal_ms * driving.pace // NOMINAL_PACE)


@inlined
def driving_to(traffic: Traffic, stage: int) -> Row:
    """How the vehicle of this search drives once it has served `stage` stops."""
    return traffic.drivings[traffic.stops[stage].driving]
