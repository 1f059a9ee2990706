"""The core follows the lane that the plan has chosen."""

from controller.core.supervision import waits
from quaytwin.history.moves import move_of
from simulators.faults import FatalError
from tests.quays import quay
from tests.virtual_site import Site, task
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.messages.controls import CloseLink, OpenLink


def close(site, lanes, control=CloseLink):
    for start, end in site.terminal.roads.graph.in_edges(lanes):
        assert site.control(control(start=start, end=end)).ok


def planned_lanes(site, id="T"):
    return [
        h.station.node for v in site.live.vehicles.values() for h in v.handovers if h.task == id
    ]


def test_commands_events_records_and_the_run_name_the_lane_that_was_used():
    site = Site(1, terminal=quay())
    close(site, ["Q1.1", "Q1.2", "B1.1", "B1.2", "B1.3"])
    site.submit([task("T")])
    [move] = site.finish().tasks
    lanes = ["Q1.3", "B1.4"]
    assert [move.pickup_node, move.drop_node] == lanes
    assert [event.node for event in site.told("handover_started")] == lanes
    recorded = move_of(site.live.tasks.find("T"), site.terminal)
    assert [lifting.node for lifting in recorded.liftings] == lanes


def test_a_vehicle_on_its_way_takes_another_lane_when_its_own_is_closed():
    site = Site(1, terminal=quay())
    site.submit([task("T")])
    site.run_until_state("T", "on_board")
    [first_choice] = planned_lanes(site)
    close(site, [first_choice])
    [move] = site.finish().tasks
    assert move.drop_node in set(site.terminal.blocks["B1"].station(11).lanes) - {first_choice}


def test_a_crane_works_on_beside_a_vehicle_that_has_broken_down_in_one_of_its_lanes():
    site = Site(3, terminal=quay())
    site.submit([task(f"T{n}") for n in range(3)])
    broken = site.run_until_state("T0", "picking_up")
    lane = site.node_of(broken.id)
    site.inject(FatalError(machine=broken.id, duration_s=1_200))
    site.run_until(lambda: site.state("T2") == "completed", limit_s=1_100)
    assert site.node_of(broken.id) == lane
    assert [move.pickup_node == lane for move in site.finish().tasks].count(True) == 1


def test_a_lift_in_the_third_lane_goes_on_through_a_restart():
    site = Site(1, terminal=quay(), journal=True)
    close(site, ["Q1.1", "Q1.2"])
    site.submit([task("T")])
    site.run_until_state("T", "picking_up")
    site.run_for(5)
    site.crash(down_s=5)
    assert site.live.tasks.find("T").pickup_node == "Q1.3"
    [move] = site.finish().tasks
    assert move.pickup_node == "Q1.3"
    assert site.told("handover_failed") == site.told("alarm_raised") == []


def test_a_task_is_cut_off_only_when_every_lane_is():
    site = Site(1, terminal=quay())
    close(site, ["B1.1", "B1.2", "B1.3", "B1.4"])
    site.submit([task("T")])
    site.run_for(60)
    assert [wait.cause for wait in waits.task_chain(site.live, site.live.tasks.find("T"))] == [
        "link"
    ]
    close(site, ["B1.3"], OpenLink)
    assert site.finish().tasks[0].drop_node == "B1.3"


def test_a_terminal_whose_stations_are_mostly_one_crane_s_lanes_gets_to_work():
    shape = {"quay_cranes": 1, "quay_lanes": 4, "blocks": 1, "block_lanes": 1, "slots": 4}
    file = {"format": FORMAT, "name": "narrow", "perpendicular": shape}
    site = Site(2, terminal=assemble(Description.model_validate(file)).terminal)
    site.submit([task(f"T{number}", direction="load") for number in range(4)])
    assert len(site.finish().tasks) == 4
