"""A small terminal with real vehicles and cranes, whose figures can be worked out by hand.

n0 - n1 - ... - n10 east, every 20 m, two-way; s1 to s3 south of n5; p0 to p6 beside n0 to n6.
"""

from dataclasses import replace
from itertools import pairwise
from math import dist

from tests.simulators.bench import Bench
from twin.site.body import Body
from twin.site.energy import Charger, Energy
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal
from twin.site.trolley import Trolley

TROLLEY = Trolley(cycle_ms=100_000, alternating_cycle_ms=70_000)


def lane(first, last):
    step = 1 if last > first else -1
    return " ".join(f"n{number}" for number in range(first, last + step, step))


def small_terminal(beside_m=4.0, slow=None):
    places = {f"n{number}": (20.0 * number, 0.0) for number in range(11)}
    places |= {f"s{number}": (100.0, -20.0 * number) for number in (1, 2, 3)}
    places |= {f"p{number}": (20.0 * number, beside_m) for number in range(7)}
    roads = [lane(0, 10), "n5 s1 s2 s3", "p0 p1 p2 p3 p4 p5 p6"]
    ways = [way for road in roads for pair in pairwise(road.split()) for way in (pair, pair[::-1])]
    links = [Link(a, b, dist(places[a], places[b]), (slow or {}).get((a, b), 6.0)) for a, b in ways]
    return Terminal(
        name="small",
        roads=Roads([Node(id, *at) for id, at in places.items()], links),
        rails={
            "QC1": Rail("QC1", ("QC1",), (0.0,), (CraneFigures(30_000, trolley=TROLLEY),)),
            "B1": Rail("B1", ("YC1",), (0.0,), (CraneFigures(30_000, 60_000, 2),), max_m=100),
        },
        quay_cranes={"QC1": Station("n0", "QC1", 0.0)},
        blocks={"B1": Block("B1", 10, (Station("n10", "B1", 0.0),))},
        slots=("s3",),
        body=Body(),
        energy=Energy((Charger("s2", 360), Charger("s1", swap_ms=300_000)), battery_kwh=100),
    )


SMALL = small_terminal()


def bench_at(node="n0", *others, terminal=SMALL, split=None, start=None, **changes):
    fleet = {f"AGV{number}": at for number, at in enumerate((node, *others), start=1)}
    options = {"start": start} if start else {}
    return Bench(fleet, terminal=replace(terminal, **changes), split=split, **options)


def passages(bench, vehicle="AGV1"):
    """For each node, the time and the speed of the first state that names it."""
    seen = {}
    for at_ms, state in bench.said(f"{vehicle}/state"):
        seen.setdefault(state["lastNodeId"], (at_ms / 1000, state["velocity"]["vx"]))
    return seen
