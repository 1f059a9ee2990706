"""A vehicle of another make, which reports its new order, its start and its stop one by one."""

from itertools import pairwise

import networkx as nx
from pytest import approx

from twin.learning.estimates import Estimates, Figure
from twin.learning.vehicle_meter import VehicleMeter
from twin.messages.reports import VehicleReport
from twin.site.paper import paper_terminal

PAPER = paper_terminal()
PATH = tuple(nx.shortest_path(PAPER.roads.graph, "2", "115"))


def pace_after(*, stalls_ms=0, trips=3, loaded=False, **trouble):
    estimates, now_ms = Estimates(PAPER, ["A"]), 0
    meter = VehicleMeter("A", estimates)

    def say(place, *, driving, released=True, **more):
        ahead = PATH[place + 1 :] if released else ()
        report = VehicleReport("A", "order", PATH[place], place, ahead, driving=driving, **more)
        meter.hear(report, now_ms, loaded=loaded)

    for _ in range(trips):
        say(0, driving=False, released=False)
        say(0, driving=False)
        now_ms += 3_000
        say(0, driving=True)
        for place, link in enumerate(pairwise(PATH), start=1):
            now_ms += round(1.2 * PAPER.roads.travel_ms[link]) + stalls_ms * (place == 3)
            say(place, driving=True, **(trouble if place == 3 else {}))
        say(len(PATH) - 1, driving=False)
    return estimates.of("A", Figure.LOADED_PACE if loaded else Figure.PACE)


def test_its_pace_is_measured_from_its_start_to_its_stop():
    assert pace_after().ratio == pace_after(loaded=True).ratio == approx(1.2)
    assert pace_after().samples == 3


def test_a_link_on_which_it_was_held_up_does_not_count():
    assert pace_after(stalls_ms=9_000).ratio == approx(1.2)


def test_a_trip_with_a_fault_or_a_pause_does_not_count():
    assert pace_after(fault="bumper").samples == pace_after(paused=True).samples == 0
