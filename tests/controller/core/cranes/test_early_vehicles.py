from tests.controller.planning.makers import u_shape
from tests.virtual_site import Site, task


def test_a_yard_crane_lifts_at_once_for_a_vehicle_that_stops_sooner_than_planned():
    site = Site(1, terminal=u_shape())
    site.submit([task(str(bay), bay=bay) for bay in (1, 15, 40)])
    run = site.finish()
    assert len(run.tasks) == 3
    for move in run.tasks:
        [stop] = (visit for visit in run.routes[move.agv] if visit.node == move.drop_node)
        assert move.drop_start_s - stop.arrive_s < 0.5
