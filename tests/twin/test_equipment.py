"""Lanes, stands and end-served blocks, from a description to the twin's queries."""

import pytest

from twin.layouts.assembly import assemble
from twin.layouts.built_in import built_in_layout
from twin.layouts.description import FORMAT, Description
from twin.work.tasks import Task


def perpendicular(vehicles=(), **figures):
    shape = {"quay_cranes": 2, "blocks": 3, "slots": 6} | figures
    description = {
        "format": FORMAT,
        "name": "test",
        "perpendicular": shape,
        "vehicles": dict(vehicles),
    }
    return assemble(Description.model_validate(description))


def test_every_lane_of_a_crane_or_block_is_a_station_that_knows_the_others():
    terminal = perpendicular(quay_lanes=2, block_lanes=3, stands_per_crane=1).terminal
    assert terminal.quay_station("QC1", 50).nodes == ("Q1.1", "Q1.2")
    assert terminal.blocks["B2"].station(9).nodes == ("B2.1", "B2.2", "B2.3")
    assert len(terminal.stations) == 2 * 2 + 3 * 3
    assert terminal.stations["B2.3"].node == "B2.3"
    assert terminal.stations["B2.3"].lanes == ("B2.1", "B2.2", "B2.3")


def test_an_end_served_block_has_a_crane_for_each_end_and_both_reach_every_bay():
    terminal = perpendicular(bays=10).terminal
    block, rail = terminal.blocks["B1"], terminal.rails["B1"]
    by_vehicle, by_truck = block.station(10), block.truck_station(1)
    assert (by_vehicle.crane, by_vehicle.stretch_m) == ("YC1", (0, 20 + 9.5 * 6.5))
    assert (by_truck.crane, by_truck.stretch_m) == ("YC2", (20 + 0.5 * 6.5, 105))
    assert rail.start_positions_m == (rail.min_m, rail.max_m) == (0, 105)
    assert rail.overlap_m("YC1", by_vehicle.bay_m, "YC2", rail.max_m) < 0
    assert rail.overlap_m("YC1", rail.min_m, "YC2", by_truck.bay_m) < 0


@pytest.mark.parametrize(
    ("cell", "node"),
    [(None, "Q3.1"), ("0110182", "Q1.1"), ("0120182", "Q2.1"), ("0900182", "Q4.1")],
)
def test_a_cell_chooses_the_stand(cell, node):
    terminal = perpendicular(stands_per_crane=2).terminal
    quay, _ = Task(task="1", quay_crane="QC2", block="B1", bay=1, cell=cell).stations(terminal)
    assert (quay.node, quay.crane, quay.rail) == (node, "QC2", "berth1")


def test_each_crane_of_a_berth_can_reach_each_stand():
    terminal = perpendicular(quay_cranes=3, stands_per_crane=2).terminal
    rail, places_m = (
        terminal.rails["berth1"],
        [s.station.position_m for s in terminal.stands["QC2"]],
    )
    assert rail.cranes == ("QC1", "QC2", "QC3")
    assert rail.overlap_m("QC1", rail.min_m, "QC3", min(places_m)) < 0
    assert rail.overlap_m("QC1", max(places_m), "QC3", rail.max_m) < 0


def test_racks_are_on_every_lane_of_a_block_or_on_none():
    assert perpendicular(racks=False).terminal.racks == frozenset()
    terminal = perpendicular(racks=True, blocks=1, block_lanes=2).terminal
    assert (terminal.racks, terminal.rack_ms) == ({"B1.1", "B1.2"}, 20_000)


@pytest.mark.parametrize(
    "figures",
    [
        {"quay_cranes": 1, "blocks": 1, "slots": 1, "quay_lanes": 1, "block_lanes": 1},
        {"quay_cranes": 5, "berths": 2, "stands_per_crane": 3, "racks": True, "chargers": 3},
        {"blocks": 12, "quay_lanes": 8, "block_lanes": 8, "lanes_each_way": 1, "racks": True},
        {"slots": 60, "block_pitch_m": 70, "lanes_each_way": 3},
    ],
)
@pytest.mark.parametrize("size_m", [(15, 3), (18, 4), (6, 2.5)])
def test_generated_roads_pass_every_check(figures, size_m):
    vehicles = dict(zip(("length_m", "width_m"), size_m, strict=True))
    assert perpendicular(vehicles, **figures).problems == []


def test_the_built_in_terminal_has_lanes_stands_and_racks():
    terminal, problems = built_in_layout("perpendicular")
    assert problems == []
    assert [len(stands) for stands in terminal.stands.values()] == [8] * 4
    assert (len(terminal.blocks), len(terminal.racks), len(terminal.slots)) == (10, 40, 32)
    assert (len(terminal.roads.nodes), len(terminal.zones)) == (340, 79)
