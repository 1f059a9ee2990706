from bisect import bisect_right
from datetime import datetime
from itertools import pairwise

import pytest

from adapters.worklists.generator import generate_tasks
from tests.virtual_site import Site


def share_on_time(site, plans):
    """Of all link entries, those within 2 s of what the plan topic said 10 s before."""
    on_time = []
    for vehicle, route in site.finish().routes.items():
        heard_ms = [at_ms for at_ms, _ in plans[vehicle]]
        for here, there in pairwise(route):
            stood = bisect_right(heard_ms, 1000 * (here.depart_s - 10))
            links = plans[vehicle][stood - 1][1]["links"] if stood else []
            entries_ms = [
                site.timescale.time_ms(datetime.fromisoformat(link["enter"]).timestamp())
                for link in links
                if (link["from"], link["to"]) == (here.node, there.node)
            ]
            on_time.append(any(abs(at_ms - 1000 * here.depart_s) <= 2000 for at_ms in entries_ms))
    return sum(on_time) / len(on_time)


@pytest.mark.parametrize(("agvs", "every_s"), [(3, 0), (20, 0), (10, 15), (10, 60)])
@pytest.mark.slow
def test_the_plan_topic_tells_the_truth_ten_seconds_ahead(agvs, every_s):
    site = Site(agvs)
    plans = {name: site.overhear(f"quaytwin/v1/paper/plan/{name}") for name in site.fleet}
    for box in generate_tasks(site.terminal, 40, seed=2):
        site.submit([box])
        site.run_for(every_s)
    assert share_on_time(site, plans) >= 0.95


@pytest.mark.slow
def test_the_live_reservation_table_never_gives_a_node_to_two():
    site = Site(12)
    site.discharge(30)
    while site.core.open_tasks:
        site.run_for(7)
        table = site.core.view.reservations()
        assert list(table.conflicts()) == []
        assert len({held.vehicle for windows in table.nodes.values() for held in windows}) == 12
