"""Sorts the ways in which a fleet drives into a few classes, each with distances of its own."""

from collections.abc import Iterable
from math import floor, inf, log

from twin.site.driving import Driving
from twin.site.terminal import Terminal

MOST_EXACT_CLASSES = 8
SPEED_STEP = 1.1
"""A fleet with more classes is planned in steps of speed, each at that of its slowest vehicle."""


def road_classes(terminal: Terminal) -> tuple[list[Driving], dict[Driving, int]]:
    """The classes, and the class of each way of driving. The first is the terminal's own."""
    fastest_m_s = max((link.speed_m_s for link in terminal.roads.links.values()), default=0.0)

    def on_the_roads(driving: Driving) -> Driving:
        speed_m_s = driving.speed_m_s if driving.speed_m_s < fastest_m_s else inf
        return Driving(speed_m_s, curve_ms=driving.curve_ms, barred=driving.barred)

    like = {driving: on_the_roads(driving) for driving in terminal.drivings}
    if len(set(like.values())) > MOST_EXACT_CLASSES:
        slowest = _slowest_alike(like.values(), fastest_m_s)
        like = {driving: slowest[exact] for driving, exact in like.items()}
    classes = list(dict.fromkeys([on_the_roads(terminal.nominal), *like.values()]))
    return classes, {driving: classes.index(shared) for driving, shared in like.items()}


def _slowest_alike(drivings: Iterable[Driving], fastest_m_s: float) -> dict[Driving, Driving]:
    steps: dict[Driving, list[Driving]] = {}
    for driving in drivings:
        step = floor(log(min(driving.speed_m_s / fastest_m_s, 1), SPEED_STEP))
        steps.setdefault(Driving(step, barred=driving.barred), []).append(driving)
    return {
        driving: driving._replace(
            speed_m_s=min(d.speed_m_s for d in alike), curve_ms=max(d.curve_ms for d in alike)
        )
        for alike in steps.values()
        for driving in alike
    }
