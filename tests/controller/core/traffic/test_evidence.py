"""Nodes 6, 5, 4, 3 and 2 lie at x = 100, 80, 60, 40 and 20 m on a westward lane."""

from types import SimpleNamespace

import pytest

from controller.core.traffic.evidence import Evidence, Proof, weigh
from controller.core.traffic.road import Holding
from twin.messages.reports import Localization, VehicleReport
from twin.site.paper import paper_terminal

ROADS = paper_terminal().roads
ORDER = SimpleNamespace(id="ours", first_visit=0, confirmed=2)
HELD = Holding(base=("6", "5", "4"))
NOWHERE = (50.0, -30.0)


def at(node, east_m=0.0):
    return ROADS.nodes[node].x + east_m, ROADS.nodes[node].y


def on_order(node, position, ahead=None, **more):
    index = HELD.base.index(node)
    ahead = HELD.base[index + 1 :] if ahead is None else ahead
    return VehicleReport("A", "ours", node, index, ahead, False, position=position, **more)


def rebooted(node, position, **more):
    return VehicleReport("A", "", node, 0, position=position, **more)


def proven(*reports, held=HELD):
    evidence = Evidence()
    for report in reports:
        evidence = weigh(ROADS, held, ORDER, report, evidence)
    return evidence


@pytest.mark.parametrize(
    ("report", "proof", "steps"),
    [
        (on_order("5", at("5")), Proof.ON_ORDER, 1),
        (on_order("5", None), Proof.ON_ORDER, 1),
        (on_order("6", at("4")), Proof.ON_ORDER, 0),
        (on_order("5", at("5", 10)), Proof.ON_ORDER, 0),
        (on_order("4", at("6")), Proof.ON_ORDER, 0),
        (on_order("4", at("5")), Proof.ON_ORDER, 1),
        (rebooted("5", at("5")), Proof.ON_BASE, 1),
        (rebooted("", at("5", -10)), Proof.ON_BASE, 1),
        (rebooted("40", at("6")), Proof.ON_BASE, 0),
    ],
)
def test_road_is_freed_only_as_far_as_node_and_position_agree(report, proof, steps):
    assert proven(report)[:2] == (proof, steps)


@pytest.mark.parametrize("localization", sorted(set(Localization) - {Localization.GOOD}))
@pytest.mark.parametrize("report", [on_order, rebooted])
def test_a_vehicle_that_does_not_vouch_for_its_position_proves_nothing(localization, report):
    assert proven(report("4", None, localization=localization)) == Evidence(Proof.NOTHING)


def test_what_a_lost_vehicle_lists_is_held_but_not_what_a_starting_one_does():
    def listed(localization):
        return proven(on_order("5", None, ("4", "3"), localization=localization)).nodes

    assert (listed(Localization.LOST), listed(Localization.STARTING)) == (("3",), ())


@pytest.mark.parametrize(
    ("report", "also"),
    [
        (on_order("6", at("40")), "40"),
        (on_order("5", at("5"), ("4", "3")), "3"),
        (on_order("4", at("3")), "3"),
        (rebooted("", at("P1")), "P1"),
        (rebooted("6", at("P1")), "P1"),
        (rebooted("P1", None), "P1"),
        (rebooted("40", at("40"), driving=True), "40"),
        (rebooted("P1", at("P1"), automatic=False), "P1"),
    ],
)
def test_a_report_that_disagrees_with_itself_or_with_us_only_adds_road(report, also):
    evidence = proven(report)
    assert (evidence.proof, also in evidence.nodes) == (Proof.DOUBT, True)
    assert evidence.flaw


@pytest.mark.parametrize("report", [rebooted("5", NOWHERE), rebooted("workshop", None)])
def test_a_vehicle_on_no_road_keeps_what_it_held(report):
    assert proven(report).proof is Proof.DOUBT


def test_a_vehicle_has_moved_if_node_and_position_agree_or_if_we_saw_a_person_take_it():
    taken = rebooted("5", at("5"), automatic=False)
    for reports in ([rebooted("40", at("40"))], [taken, rebooted("", at("40"))]):
        evidence = proven(*reports)
        assert (evidence.proof, evidence.nodes) == (Proof.MOVED, ("40",))


def test_a_vehicle_that_gives_no_position_can_still_be_moved_by_hand():
    evidence = proven(rebooted("5", None, automatic=False), rebooted("40", None))
    assert (evidence.proof, evidence.nodes) == (Proof.MOVED, ("40",))


def test_a_stale_pose_is_not_believed_for_being_repeated_in_manual_mode():
    stale = rebooted("", at("P1"), automatic=False)
    assert proven(stale, stale, held=HELD._replace(astray_at={"P1"})).proof is Proof.DOUBT


def test_a_position_is_enough_for_a_vehicle_that_has_never_been_seen():
    evidence = proven(rebooted("", at("40")), held=Holding(base=("P1",), presumed=True))
    assert (evidence.proof, evidence.nodes) == (Proof.MOVED, ("40",))
