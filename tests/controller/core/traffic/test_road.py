from dataclasses import replace

import pytest

from controller.core.traffic.road import Road
from controller.passing_order import PassingOrder, PlannedOrder
from controller.visit_tables import VisitTables
from simulators import faults
from tests.virtual_site import Site, task
from twin.routes import Visit
from twin.site.paper import paper_terminal

PAPER = paper_terminal()


def route(*nodes, from_ms=0):
    return tuple(Visit(node, from_ms + i, from_ms + i) for i, node in enumerate(nodes))


def order_of(routes, terminal=PAPER):
    table = VisitTables(terminal).of(routes)
    return PassingOrder(terminal, PlannedOrder.of(table, [0] * len(routes), [1] * len(routes)))


def road_with(routes, terminal=PAPER):
    """Each vehicle stands on the first node of its route."""
    changed = []
    road = Road(terminal, routes, changed.append, lambda vehicle: None)
    for vehicle, its in routes.items():
        road.place(vehicle, [its[0].node], 0)
    assert road.adopt(routes, order_of(routes, terminal))
    changed.clear()
    return road, changed


def test_a_node_is_released_only_when_the_vehicle_before_has_left_it():
    road, _ = road_with({"A": route("5", "4", "3"), "B": route("6", "5", from_ms=100)})
    assert (road.release("B"), road.wait("B").blocker) == (False, "A")
    assert road.release("A")
    assert not road.release("B")
    road.advance("A", 1)
    assert road.release("B")
    assert [road.holder(node) for node in "6543"] == ["B", "B", "A", None]


def test_a_plan_that_takes_back_a_release_is_refused():
    routes = {"A": route("5", "4", "3"), "B": route("7")}
    road, _ = road_with(routes)
    road.release("A")
    for other in ({"A": route("5")}, {"B": route("7", "6", "5", "4", from_ms=-100)}):
        assert not road.adopt(routes | other, order_of(routes | other))
    assert road.holdings["A"].route == routes["A"]


@pytest.mark.parametrize("taken", ["5", "4"])
def test_its_own_check_stops_a_release_that_a_wrong_passing_order_allows(taken, monkeypatch):
    zoned = replace(PAPER, zones=(("5", "4"),))
    road, _ = road_with({"A": route(taken), "B": route("6", "5"), "C": route("9", "8")}, zoned)
    monkeypatch.setattr(PassingOrder, "before", lambda *_: None)
    assert not road.release("B")
    assert road.fault == "B was about to be given node 5, which A holds"
    assert (road.holdings["B"].base, road.release("C")) == (("6",), False)


def test_a_failed_check_stops_all_releases_with_an_alarm_and_nobody_meets(monkeypatch):
    monkeypatch.setattr(PassingOrder, "before", lambda *_: None)
    site = Site(4)
    site.submit([task(str(number)) for number in range(4)])
    site.inject(faults.LongHandover(machine="QC1"))
    site.run_until(lambda: ("road_check_failed", "road") in site.alarms())
    held = {name: set(vehicle.base) for name, vehicle in site.live.vehicles.items()}
    site.run_for(120)
    assert all(set(vehicle.base) <= held[name] for name, vehicle in site.live.vehicles.items())
    assert site.equipment.referee.violations == []


def test_it_marks_what_a_restart_would_miss_and_nothing_else():
    road, changed = road_with({"A": route("5", "4"), "B": route("9")})
    road.confirm("A")
    road.cordon_off("B", (), ())
    assert changed == []
    road.release("A")
    road.advance("A", 1)
    road.cordon_off("B", ["8"], ["7"])
    road.confirm("B")
    assert changed == ["A", "A", "B", "B"]


def test_a_cordon_grows_until_the_vehicle_proves_where_it_is():
    road, _ = road_with({"A": route("6", "5"), "B": route("9")})
    road.cordon_off("B", ["5"], [])
    road.cordon_off("B", ["3"], ["2"])
    assert (road.cordons, road.holder("9")) == (dict.fromkeys("532", "B"), "B")
    assert not road.release("A")
    road.confirm("B")
    assert road.release("A")
