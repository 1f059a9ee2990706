from collections import Counter
from random import Random

import pytest

from quaytwin import load_terminal
from twin.layouts.assembly import assemble
from twin.layouts.checks import check
from twin.layouts.description import FORMAT, Description


def u_shape(vehicles=None, **numbers):
    shape = {"quay_cranes": 2, "blocks": 2, "slots": 8} | numbers
    document = {"format": FORMAT, "name": "u", "u_shape": shape, "vehicles": vehicles or {}}
    return assemble(Description.model_validate(document))


@pytest.mark.parametrize(
    ("name", "sizes"), [("port", (2, 8, 16, 32, 60)), ("mega", (6, 26, 60, 120, 300))]
)
def test_the_built_in_terminals_have_their_sizes_and_no_problem(name, sizes):
    t = load_terminal(name)
    yard_cranes = len(t.rail_of) - len(t.quay_cranes)
    assert (len(t.berths), len(t.quay_cranes), len(t.blocks), yard_cranes, len(t.slots)) == sizes
    assert check(t) == []
    assert max(link.speed_m_s for link in t.roads.links.values()) == t.body.speed_m_s


def test_the_checks_pass_the_paper_terminal():
    assert check(load_terminal("paper")) == []


def test_on_port_no_handover_lies_on_the_shortest_way_to_another():
    port = load_terminal("port")
    quay = [station.node for station in port.quay_cranes.values()]
    yard = [node for node in port.stations if node not in quay]
    ms = port.roads.shortest_ms
    for start, goal in [(q, y) for q in quay for y in yard] + [(y, q) for q in quay for y in yard]:
        others = set(port.stations) - {start, goal}
        assert all(ms(start)[via] + ms(via)[goal] > ms(start)[goal] for via in others)


def test_a_part_of_the_fleet_starts_spread_over_the_berths():
    mega = load_terminal("mega")
    x = {node.id: node.x for node in mega.roads.nodes.values()}
    berth_of = {crane: berth for berth, cranes in mega.berths.items() for crane in cranes}

    def nearest_berth(slot):
        return berth_of[min(berth_of, key=lambda qc: abs(x[mega.quay_cranes[qc].node] - x[slot]))]

    assert set(Counter(map(nearest_berth, mega.fleet(12).values())).values()) == {2}


@pytest.mark.parametrize("seed", range(25))
def test_any_numbers_and_any_vehicle_give_a_terminal_without_problems(seed):
    random = Random(seed)
    length_m, cranes = random.uniform(4, 22), random.randint(1, 5)
    numbers = {
        "quay_cranes": cranes,
        "berths": random.randint(1, cranes),
        "blocks": random.randint(1, 5),
        "cranes_per_block": random.randint(1, 4),
        "handover_points": random.randint(1, 3),
        "bay_length_m": 8.0,
        "aisle_pitch_m": random.uniform(130, 160),
        "lanes_each_way": random.randint(1, 3),
        "slots": random.randint(5, 40),
        "chargers": random.randint(0, 20),
    }
    terminal, problems = u_shape({"length_m": length_m, "width_m": random.uniform(2, 4)}, **numbers)
    assert problems == []
    chargers = len(terminal.energy.chargers) if terminal.energy else 0
    found = len(terminal.berths), len(terminal.blocks), len(terminal.slots), chargers
    assert found == tuple(numbers[key] for key in ("berths", "blocks", "slots", "chargers"))


@pytest.mark.parametrize("setback_m", [1, 200, 201, 3_000])
def test_a_setback_makes_the_ways_to_the_yard_and_back_so_much_longer(setback_m):
    def there_and_back_s(terminal):
        quay, yard, ms = "QC1.lift", "B2.3.lift", terminal.roads.shortest_ms
        return (ms(quay)[yard] + ms(yard)[quay]) / 1000

    near, (far, problems) = u_shape().terminal, u_shape(setback_m=setback_m)
    assert problems == []
    assert there_and_back_s(far) - there_and_back_s(near) == pytest.approx(setback_m / 3, abs=0.1)


def test_chargers_that_outnumber_slots_still_get_a_place_each():
    assert u_shape(slots=2, chargers=64, aisle_pitch_m=82).problems == []


@pytest.mark.parametrize(
    ("numbers", "says"),
    [
        ({"berths": 3}, "3 berths need at least as many quay cranes"),
        ({"aisle_pitch_m": 60}, "aisle_pitch_m must be at least 82"),
        ({"bays": 20}, "a block of 130 m has room for 2 handover_points of 65 m, not 4"),
        ({"bays": 3}, "4 handover_points need at least as many bays"),
        (
            {"blocks": 400, "handover_points": 8, "bays": 90, "slots": 1000, "lanes_each_way": 5}
            | {"aisle_pitch_m": 82},
            "more than 15,000 nodes",
        ),
    ],
)
def test_numbers_that_leave_no_room_are_named(numbers, says):
    [error] = u_shape(**numbers).errors
    assert says in error.message
