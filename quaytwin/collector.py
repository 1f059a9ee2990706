"""Python's cycle collector, which by default walks our many small tuples again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""More than a replan makes and drops again, so that it never sets the cycle collector off."""
OBJECTS_FOR_EACH_VEHICLE = 800
"""The same for a large fleet."""
OBJECTS_IN_A_SHORT_COLLECTION = 10_000
"""About 3 ms of work."""


def collect_seldom_from_now_on(vehicles: int = 0) -> None:
    """For a process of our own."""
    gc.collect()
    gc.freeze()  # or each full collection would walk all of numba
    gc.set_threshold(_threshold(vehicles))


def collect_briefly_from_now_on(vehicles: int) -> None:
    """For the controller, where each collection holds up the releases.

    Young objects are searched a few at a time, and all objects as seldom as elsewhere.
    """
    collect_seldom_from_now_on(vehicles)
    # By default every 100th collection is a full one. Here only every second one counts for that.
    until_full = 100 * _threshold(vehicles) // (2 * OBJECTS_IN_A_SHORT_COLLECTION)
    gc.set_threshold(OBJECTS_IN_A_SHORT_COLLECTION, 0, until_full)


@contextmanager
def collecting_seldom(vehicles: int = 0) -> Iterator[None]:
    """For a user's process, which gets its own setting back."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _threshold(vehicles)))
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def not_collecting() -> Iterator[None]:
    """A collection that falls due meanwhile comes afterwards."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _threshold(vehicles: int) -> int:
    return max(OBJECTS_BETWEEN_COLLECTIONS, OBJECTS_FOR_EACH_VEHICLE * vehicles)
