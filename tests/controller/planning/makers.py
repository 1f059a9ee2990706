"""Terminals, boards and jobs to plan on."""

from dataclasses import replace
from random import Random

from controller.planning.planner import Planner
from controller.planning.problem import CraneOutlook, Job, Stop
from controller.planning.replan.snapshot import Snapshot, VehicleOutlook
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.routes import Lift, Visit
from twin.site.body import Body
from twin.site.driving import Pace, VehicleType
from twin.site.paper import paper_terminal
from twin.site.rail import CraneFigures, Rail
from twin.site.roads import NOBODY, Access, Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal
from twin.site.trolley import Trolley
from twin.time import FOREVER

PAPER = paper_terminal()


def u_shape(**settings):
    """A small U-shaped terminal. A setting is a key of `[u_shape]`, or another whole table."""
    tables = {name: table for name, table in settings.items() if isinstance(table, dict)}
    shape = {"quay_cranes": 1, "blocks": 1, "slots": 2}
    shape |= {name: value for name, value in settings.items() if name not in tables}
    file = {"format": FORMAT, "name": "u", "u_shape": shape, **tables}
    layout = assemble(Description.model_validate(file))
    assert not layout.errors
    return layout.terminal


def parked(terminal, vehicles, since_ms=0):
    return {v: (Visit(slot, since_ms, FOREVER),) for v, slot in terminal.fleet(vehicles).items()}


def idle_board(terminal, vehicles, **trouble):
    routes = parked(terminal, vehicles)
    return Planner(terminal, list(routes)).board(
        0, routes, {}, trouble.pop("cranes", {}), **trouble
    )


def snapshot_of(terminal, routes):
    """At time 0, with each vehicle at the start of its route, idle cranes and no work."""
    vehicles = {
        name: VehicleOutlook(route, 0, 1, 0, 0, Pace(), None, False, True, True, False, None)
        for name, route in routes.items()
    }
    cranes = {
        crane: CraneOutlook(at_m, 0)
        for rail in terminal.rails.values()
        for crane, at_m in zip(rail.cranes, rail.start_positions_m, strict=True)
    }
    nothing = frozenset()
    return Snapshot(0, 0, 300, 2, 4_000, vehicles, cranes, nothing, nothing, {}, {}, [], [], None)


def job(task, crane="QC1", block="B1", bay=11, **more):
    return Job(task, PAPER.quay_cranes[crane], PAPER.blocks[block].station(bay), **more)


def stops_of(job):
    return [
        Stop(job.task, Lift.PICKUP, job.pickup, job.ready_ms),
        Stop(job.task, Lift.DROP, job.drop),
    ]


def random_jobs(terminal, count, seed, loads=0.0, spread_ms=0):
    random, jobs = Random(seed), []
    cranes, blocks = list(terminal.quay_cranes.values()), list(terminal.blocks.values())
    for number in range(count):
        ends = cranes[number % len(cranes)], random.choice(random.choice(blocks).stations)
        if random.random() < loads:
            ends = ends[::-1]
        jobs.append(Job(f"T{number}", *ends, random.randint(0, spread_ms)))
    return jobs


def random_terminal(seed, *, body=False, trolleys=False):
    """A ring with chords, some two-way, all of uneven length; rails of one to three cranes."""
    random = Random(seed)
    ring = [f"N{number}" for number in range(random.randint(10, 22))]
    slots = {f"P{number}": random.choice(ring) for number in range(7)}
    pairs = list(zip(ring, [*ring[1:], ring[0]], strict=True))
    pairs += [tuple(random.sample(ring, 2)) for _ in range(random.randint(0, 8))]
    pairs += [(end, start) for start, end in pairs if random.random() < 0.3]
    pairs += [pair for slot, road in slots.items() for pair in ((slot, road), (road, slot))]
    roads = Roads(
        [Node(name, random.uniform(0, 200), random.uniform(0, 60)) for name in [*ring, *slots]],
        [Link(*pair, random.uniform(5, 90), random.choice([2.5, 6])) for pair in pairs],
    )
    places = iter(random.sample(ring, 8))
    trolley = Trolley(60_000, 45_000) if trolleys else None
    rails = [
        Rail(name, (name,), (0.0,), (CraneFigures(20_000, trolley=trolley),))
        for name in ("QC1", "QC2")
    ]
    blocks = {}
    for name in ("B1", "B2"):
        cranes = tuple(f"{name}Y{number}" for number in range(random.randint(1, 3)))
        starts_m = tuple(25.0 * number for number in range(len(cranes)))
        stack_ms = random.choice([0, 17_000])
        figures = (
            CraneFigures(25_000, stack_ms + 900 * n, 1.7 - n / 5) for n in range(len(cranes))
        )
        rails.append(Rail(name, cranes, starts_m, tuple(figures), -50, 150, 25))
        stations = [Station(next(places), name, random.uniform(0, 100)) for _ in range(3)]
        blocks[name] = Block(name, 9, tuple(stations))
    return Terminal(
        name="random",
        roads=roads,
        rails={rail.id: rail for rail in rails},
        quay_cranes={name: Station(next(places), name, 0.0) for name in ("QC1", "QC2")},
        blocks=blocks,
        slots=tuple(slots),
        body=Body() if body else None,
        zones=tuple(tuple(random.sample(ring, random.randint(2, 3))) for _ in range(4 * body)),
    )


def mixed(terminal, seed):
    """With three types of vehicle, and a few links barred to one of them or to any with a load."""
    random = Random(seed)
    types = [
        VehicleType(
            terminal.body and Body(acceleration_m_s2=random.choice([0.3, 0.5, 1.0])),
            random.choice([2, 4, 9]),
            random.choice([1.5, 3, 9]),
            classes=(name,),
        )
        for name in "abc"
    ]
    links = dict(terminal.roads.links)
    one, other = random.sample(list(links), 2)
    not_a = Access(barred=frozenset("a"))
    links[one] = replace(links[one], when_empty=not_a, when_loaded=not_a)
    links[other] = replace(links[other], when_loaded=NOBODY)
    return replace(
        terminal,
        roads=Roads(terminal.roads.nodes.values(), links.values()),
        vehicle_types={name: random.choice(types) for name in terminal.fleet(len(terminal.slots))},
    )
