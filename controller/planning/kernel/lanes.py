"""A place may have several lanes. A search that heads for it ends in whichever serves it first."""

from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import Traffic


@inlined
def is_at(traffic: Traffic, place: int, node: int) -> bool:
    for lane in range(traffic.places[place].first_lane, traffic.places[place].end_lane):
        if traffic.places[lane].node == node:
            return True
    return False
