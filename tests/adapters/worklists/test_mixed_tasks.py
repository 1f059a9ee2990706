from collections import Counter
from itertools import groupby, pairwise
from statistics import median

import pytest

from adapters.worklists.generator import container_number, generate_tasks
from adapters.worklists.stow_order import order_doubts
from adapters.worklists.task_files import TaskFileError, format_tasks, parse_task_file
from quaytwin import load_terminal
from tests.random_terminals import random_terminal
from tests.twin.test_equipment import perpendicular
from twin.work.tasks import Direction, are_twins

PORT = load_terminal("port")
TASKS = generate_tasks(PORT, 800, seed=1)
HEADER = "task,quay_crane,block,bay,direction,size\n"


def queue(tasks, crane):
    return [task for task in tasks if task.quay_crane == crane]


def test_a_seed_gives_the_same_list_and_it_survives_csv():
    assert generate_tasks(PORT, 800, seed=1) == TASKS != generate_tasks(PORT, 800, seed=2)
    assert parse_task_file(format_tasks(TASKS).encode(), PORT) == TASKS


@pytest.mark.parametrize("count", [0, 1, 2, 11, 57])
def test_any_count_is_met_on_any_terminal(count):
    for terminal in (PORT, *map(random_terminal, range(3))):
        tasks = generate_tasks(terminal, count)
        assert [task.task for task in tasks] == [f"T{n + 1}" for n in range(count)]
        assert all(task.stations(terminal) for task in tasks)


def test_each_crane_has_runs_both_ways_double_cycles_and_twins():
    for crane in PORT.quay_cranes:
        boxes = queue(TASKS, crane)
        runs = [(way, len(list(run))) for way, run in groupby(task.direction for task in boxes)]
        assert {way for way, length in runs if length >= 5} == {Direction.DISCHARGE, Direction.LOAD}
        assert sum(length <= 2 for _, length in runs) >= 8
        assert any(are_twins(PORT, *pair) for pair in pairwise(boxes))


def test_each_berth_has_one_ship_that_can_be_on_time():
    for cranes in PORT.berths.values():
        boxes = [task for crane in cranes for task in queue(TASKS, crane)]
        [(_, due_s, _)] = {(task.ship, task.due_s, task.priority) for task in boxes}
        assert 90 * 80 < due_s < 90 * 150
    assert len({(task.ship, task.priority) for task in TASKS if task.ship}) == 2


def test_a_tenth_are_trucks_spread_over_the_ships_stay():
    times_s = [task.release_s for task in TASKS if task.direction.is_by_truck]
    assert len(times_s) == 80
    assert (
        max(later - sooner for sooner, later in pairwise([0, *times_s])) < 240 < 6_000 < times_s[-1]
    )


def test_blocks_share_the_work_and_lie_near_their_cranes():
    mega = load_terminal("mega")
    tasks, nodes = generate_tasks(mega, 1_500), mega.roads.nodes
    boxes = Counter(task.block for task in tasks)
    assert len(boxes) == 60
    assert max(boxes.values()) < 1.5 * 1_500 / 60
    ends = [task.stations(mega) for task in tasks if task.ship]
    assert median(abs(nodes[a.node].x - nodes[b.node].x) for a, b in ends) < 200


def test_without_double_cycling_the_same_boxes_are_discharged_first():
    plain = generate_tasks(PORT, 800, seed=1, double_cycling=False)
    assert Counter(plain) == Counter(TASKS)
    for crane in PORT.quay_cranes:
        boxes = queue(TASKS, crane)
        in_turn = [
            t for way in (Direction.DISCHARGE, Direction.LOAD) for t in boxes if t.direction is way
        ]
        assert queue(plain, crane) == in_turn


def test_container_numbers_are_distinct_and_carry_their_check_digit():
    assert len({task.container for task in TASKS}) == 800
    assert container_number("CSQ", 305438) == "CSQU3054383"
    letters = [value for value in range(10, 39) if value % 11]
    values = dict(zip("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", [*range(10), *letters], strict=True))
    for number in (task.container for task in TASKS):
        total = sum(values[sign] * 2**place for place, sign in enumerate(number[:10]))
        assert total % 11 % 10 == int(number[10])


@pytest.mark.parametrize(
    ("row", "direction", "size"),
    [
        ("1,QC1,B1,1,,", Direction.DISCHARGE, None),
        ("1,QC1,B1,1,Import,20'", Direction.DISCHARGE, 20),
        ("1,QC1,B1,1,EXPORT,40 ft", Direction.LOAD, 40),
        ("1,QC1,B1,1, Load ,45.0", Direction.LOAD, 45),
        ("1,,B1,1,Truck In,", Direction.TRUCK_IN, None),
    ],
)
def test_direction_and_size_are_read_as_people_write_them(row, direction, size):
    [task] = parse_task_file((HEADER + row).encode(), PORT)
    assert (task.direction, task.size) == (direction, size)


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("1,QC1,B1,1,up,", "unknown direction 'up'"),
        ("1,,B1,1,load,", "no quay crane"),
        ("1,QC1,B1,1,truck_out,", "a truck's task has no quay crane"),
        ("1,QC1,B1,1,,400", "size"),
    ],
)
def test_a_wrong_direction_or_size_is_named(row, says):
    with pytest.raises(TaskFileError, match=f"line 2: {says}"):
        parse_task_file((HEADER + row).encode(), PORT)


def test_cranes_that_can_move_get_cells_at_several_stands_and_stay_clear_of_each_other():
    terminal = perpendicular(quay_cranes=3, stands_per_crane=2).terminal
    tasks = [task for task in generate_tasks(terminal, 60) if task.quay_crane]
    stands = {crane: set() for crane in terminal.quay_cranes}
    for task in tasks:
        stands[task.quay_crane].add(terminal.quay_station(task.quay_crane, task.ship_bay).node)
    assert stands == {"QC1": {"Q1.1", "Q2.1"}, "QC2": {"Q3.1", "Q4.1"}, "QC3": {"Q5.1", "Q6.1"}}


def test_generated_cells_can_be_worked_in_the_order_of_the_list():
    terminal = perpendicular(stands_per_crane=2).terminal
    tasks = [task for task in generate_tasks(terminal, 800) if task.quay_crane]
    assert len({task.cell for task in tasks}) == len(tasks)
    assert order_doubts(list(enumerate(tasks)), terminal) == {}
