"""The planner is told how long each quay crane may take, beyond the jobs that it is shown."""

import pytest

from controller.core.plans.snapshots import take_snapshot
from tests.controller.core.ships.calls import Port, boxes

CYCLE_S = 110


def ends_s(*lists):
    """When each crane seems to be done with the jobs in view, less what it may spare."""
    site = Port(16)
    site.planner_hangs(10**6)
    site.submit([task for tasks in lists for task in tasks])
    sequences = take_snapshot(site.live, site.now_ms, 0).sequences
    return {
        crane: len(own.jobs) * CYCLE_S - own.jobs[-1].spare_ms / 1000
        for crane, own in sequences.items()
        if own.jobs
    }


def test_a_ship_s_crane_with_less_to_do_may_wait_for_the_busiest():
    ends = ends_s(boxes("A", 60, "QC1"), boxes("A", 40, "QC2", first=60))
    assert ends["QC1"] - ends["QC2"] == 20 * CYCLE_S


@pytest.mark.parametrize(("due_s", "may_wait_s"), [(None, 220), (50_000, 220), (980, 100), (10, 0)])
def test_a_small_ship_waits_for_a_big_one_only_a_little_and_not_past_its_due_time(
    due_s, may_wait_s
):
    ends = ends_s(boxes("A", 60, "QC1"), boxes("B", 8, "QC5", due_s=due_s))
    assert ends["QC1"] - ends["QC5"] == pytest.approx(may_wait_s, abs=1)
