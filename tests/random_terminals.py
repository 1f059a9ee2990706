"""Small, awkward and valid terminals, for property tests."""

from functools import cache
from itertools import pairwise
from math import cos, hypot, radians, sin
from random import Random

from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description


@cache
def random_terminal(seed):
    """Has 1-3 quay cranes, 1-3 blocks, 4-8 slots and 1-2 chargers; may have warnings, no errors."""
    random = Random(seed)
    for _ in range(100):
        layout = assemble(Description.model_validate(random_description(random)))
        if not layout.errors:
            return layout.terminal
    raise AssertionError(f"seed {seed} gives no valid terminal: {layout.errors}")


def random_description(random, small=False):
    """A ring road of uneven links, with cross roads, a close parallel lane and spurs outside."""
    length_m, width_m = random.choice([(15.0, 3.0), (15.0, 3.0), (12.0, 2.6), (18.0, 3.2)])
    clear_m = hypot(length_m, width_m) + 2
    columns, rows = random.randint(5, 6), random.randint(4, 5)
    if small:
        columns, rows = 4, 3
    xs, ys = (_uneven(random, count, clear_m) for count in (columns, rows))
    places, links = {}, {}

    def node(id, x, y):
        places[id] = (round(x, 2), round(y, 2))
        return id

    def grid(column, row):
        id = f"N{column}.{row}"
        x, y = xs[column] + random.uniform(-2, 2), -ys[row] + random.uniform(-2, 2)
        return id if id in places else node(id, x, y)

    def lane(nodes, two_way=False):
        for start, end in pairwise(nodes):
            links[start, end] = {"from": start, "to": end, "two_way": two_way}
            if random.random() < 0.2:
                links[start, end]["speed_m_s"] = random.choice([2.0, 3.0, 4.5])

    north = [grid(column, 0) for column in range(columns)]
    east = [grid(columns - 1, row) for row in range(rows)]
    south = [grid(column, rows - 1) for column in reversed(range(columns))]
    west = [grid(0, row) for row in reversed(range(rows))]
    for side in (north, east, south, west):
        lane(side, two_way=random.random() < 0.3)
    for number, column in enumerate(random.sample(range(1, columns - 1), random.randint(1, 2))):
        road = [grid(column, row) for row in range(rows)]
        lane(road[:: random.choice([1, -1])], two_way=number == 0)
    if random.random() < 0.5:  # crosses the others where there is no node
        lane([random.choice(west[1:-1]), random.choice(east[1:-1])])
    side, inward = random.choice([(north, -1), (south, 1)])
    apart_m = inward * random.uniform(width_m + 0.2, width_m + 5)
    beside = [node(f"{id}b", places[id][0], places[id][1] + apart_m) for id in side[1:-1]]
    lane([side[0], *beside, side[-1]][:: random.choice([1, -1])])

    def spur(id, road, degrees):
        angle, away_m = radians(degrees + random.uniform(-8, 8)), clear_m * random.uniform(1.1, 1.6)
        x, y = places[road]
        lane([road, node(id, x + away_m * cos(angle), y + away_m * sin(angle))], two_way=True)
        return id

    def handover(id, road, degrees):
        return road if random.random() < 0.25 else spur(id, road, degrees)

    quay = sorted(random.sample(north, random.randint(1, 3)))
    cranes = [
        {"id": f"QC{n}", "node": handover(f"Q{n}", road, 90), "berth": f"berth{1 + n // 3}"}
        for n, road in enumerate(quay, start=1)
    ]
    blocks = []
    for n in range(1, random.randint(1, (columns + 1) // 2) + 1):
        roads = south[2 * n - 2 : 2 * n][: random.randint(1, 2)]
        blocks.append(
            {
                "id": f"B{n}",
                "bays": random.randint(4, 20),
                "cranes": [f"YC{2 * n - 1}", f"YC{2 * n}"][: random.randint(1, 2)],
                "handovers": [handover(f"B{n}.{i}", road, -90) for i, road in enumerate(roads)],
            }
        )
    free = [(road, 0) for road in east] + [(road, 180) for road in west]
    free += [(road, 90) for road in north if road not in quay]
    random.shuffle(free)
    chargers = [{"node": spur(f"C{n + 1}", *free.pop())} for n in range(random.randint(1, 2))]
    if random.random() < 0.3:
        chargers[0]["swap_s"] = 180
    slots = [spur(f"P{n + 1}", *at) for n, at in enumerate(free[: random.randint(4, 8)])]
    return {
        "format": FORMAT,
        "name": "random",
        "vehicles": {
            "length_m": length_m,
            "width_m": width_m,
            "speed_m_s": random.choice([4.0, 6.0, 6.0]),
            "acceleration_m_s2": random.choice([0.5, 0.5, 1.0]),
        },
        "quay": {"cycle_s": random.randint(80, 120), "alternating_cycle_s": 70},
        "yard": {"stack_s": random.choice([0, 30, 65])},
        "energy": {"battery_kwh": random.choice([40, 200])},
        "roads": {
            "nodes": [{"id": id, "x": x, "y": y} for id, (x, y) in places.items()],
            "links": list(links.values()),
            "slots": slots,
        },
        "quay_cranes": cranes,
        "blocks": blocks,
        "chargers": chargers,
    }


def _uneven(random, count, clear_m):
    at_m = [0.0]
    for _ in range(count - 1):
        at_m.append(at_m[-1] + clear_m * random.uniform(0.9, 3))
    return at_m
