"""Which two vehicles of a sequence would do better with each other's remaining jobs."""

import numpy as np
from numpy.random import Generator

from controller.planning.kernel.tables import NONE, Table
from controller.planning.search.tree import Tree

_LATE = 3
"""The price of coming late to a pickup, where empty driving costs 1."""
_CHANCE = 0.05
"""Of a usual drive: added at random to each guess, so that the same pairs do not always lead."""
_PAIRS_PER_WORK = 16


def promising_swaps(tree: Tree, sequence: list[int], random: Generator) -> list[tuple[int, int]]:
    """Pairs of places in the sequence, judged without routing. The most promising comes last.

    The second's vehicle has no job between the two, so each is free to take the other's.
    """
    trips, traffic, work = tree.trips.take(sequence), tree.traffic, tree.work
    jobs, vehicles = tree.schedule.jobs.take(trips["job"]), trips["vehicle"]
    traffic.tally["work"] += len(trips) ** 2 // _PAIRS_PER_WORK
    # By job, and by the job whose vehicle would take it.
    drive_ms = work.drive_ms[np.ix_(jobs["pickup"], traffic.visits["node"][trips["old_fork"]])]
    arrive_ms = trips["old_free_ms"] + drive_ms + 2.0 * work.board.network.terminal.start_ms
    late_ms = arrive_ms - traffic.lifts["start_ms"][trips["first_lift"]][:, None]
    price = drive_ms + _LATE * np.maximum(late_ms, 0)
    change = price + price.T - price.diagonal() - price.diagonal()[:, None]

    places = np.arange(len(trips))
    is_before = places[:, None] < places
    last_job = np.where(is_before & (vehicles[:, None] == vehicles), places[:, None], NONE).max(0)
    is_empty = jobs["vehicle"] == NONE
    may_swap = is_before & (last_job < places[:, None]) & is_empty & is_empty[:, None]
    firsts, seconds = np.nonzero(may_swap)
    chance = random.random(len(firsts)) * _CHANCE * work.board.road_costs.typical_drive_ms
    order = np.argsort(-change[firsts, seconds] - chance)[-len(trips) :]
    return list(zip(firsts[order].tolist(), seconds[order].tolist(), strict=True))


def swapped(vehicles: Table, first: int, second: int) -> Table:
    """The vehicle of each job, once two have exchanged all their jobs from the first on."""
    one, other, result = vehicles[first], vehicles[second], vehicles.copy()
    result[first:][vehicles[first:] == one] = other
    result[first:][vehicles[first:] == other] = one
    return result
