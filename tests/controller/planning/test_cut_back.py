"""With several lanes, a vehicle can stand under its crane before the box ahead of it has come."""

from dataclasses import replace

import pytest

from controller.planning.replan import repair
from controller.planning.replan.snapshot import Sequence
from tests.controller.planning.makers import PAPER, job, snapshot_of
from twin.routes import Handover, Lift, Visit
from twin.site.trolley import TrolleyState
from twin.time import FOREVER


@pytest.mark.parametrize("way_home_ms", [240_000, FOREVER])
def test_it_loses_its_lift_when_the_box_ahead_loses_its_vehicle(way_home_ms):
    jobs, slots = [job("first"), job("second")], PAPER.slots
    first, second = (
        Handover(each.task, Lift.PICKUP, each.pickup, "QC1", start_ms, start_ms + 30_000)
        for each, start_ms in zip(jobs, (150_000, 200_000), strict=True)
    )
    routes = {
        "stuck": (Visit("20", 0, FOREVER), Visit(slots[0], FOREVER, FOREVER)),
        "ahead": (
            Visit(slots[1], 0, 100_000),
            Visit("20", 110_000, 110_000),
            Visit("2", 120_000, 180_000, (first,)),
            Visit(slots[1], 190_000, FOREVER),
        ),
        "waiting": (Visit("3", 0, 230_000, (second,)), Visit(slots[2], way_home_ms, FOREVER)),
    }
    in_order = {"QC1": Sequence(PAPER.figures["QC1"], TrolleyState(), jobs)}
    snapshot = replace(snapshot_of(PAPER, routes), sequences=in_order)
    lost = repair.cut_back(PAPER, snapshot, routes, [])
    assert lost == {"stuck": [], "ahead": [first], "waiting": [second]}
    assert routes["waiting"] == (Visit("3", 0, FOREVER),)
