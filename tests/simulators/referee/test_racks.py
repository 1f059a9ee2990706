"""Boxes move to and from racks, and a master that breaks a rack's rules is found out."""

import pytest

from adapters.topics import vehicle_topics
from simulators import faults
from simulators.equipment import Start
from tests.rack_terminals import rack_terminal
from tests.simulators.bench import Bench, order

TERMINAL, RACK, WAY_IN = rack_terminal(), "B1.1", "B1.1.in"
CYCLE_S = 200


class Lane(Bench):
    def __init__(self, at=RACK, load=None, on_rack=None, **options):
        start = Start(
            loads={"AGV1": load} if load else {}, racks={RACK: on_rack} if on_rack else {}
        )
        super().__init__({"AGV1": at}, terminal=TERMINAL, start=start, **options)

    def tell(self, type, box):
        content = order("AGV1", RACK, id=f"o{next(self.ids)}", terminal=TERMINAL)
        given = {"stationType": "rack", "loadType": "container", "loadId": box}
        parameters = [{"key": key, "value": value} for key, value in given.items()]
        action = {
            "actionType": type,
            "actionId": f"{content['orderId']}.{type}",
            "blockingType": "HARD",
        }
        content["nodes"][0]["actions"] = [action | {"actionParameters": parameters}]
        self.publish(vehicle_topics("AGV1").order, content)

    def drive(self, path):
        self.order(path, id=f"o{next(self.ids)}")
        self.wait(60)

    def at_rack(self, action, box):
        if action == "pickup":  # as if it had fetched the box
            self.equipment.referee.spreaders.boxes["YC1"] = (box,)
        self.command("YC1", action, task=box, node=RACK, rack=True)

    @property
    def status(self):
        return self.state()["actionStates"][-1]["actionStatus"]

    @property
    def boxes(self):
        referee = self.equipment.referee
        return referee.bodies["AGV1"].box, referee.racks[RACK].box


def test_a_vehicle_sets_a_box_down_and_the_move_ends_when_the_crane_has_taken_it():
    lane = Lane(load="T1")
    lane.tell("drop", "T1")
    lane.wait(19)
    assert (lane.status, lane.boxes) == ("RUNNING", ("T1", None))
    lane.wait(1)
    assert (lane.status, lane.boxes, lane.state()["loads"]) == ("FINISHED", (None, "T1"), [])
    lane.drive(f"{RACK} {WAY_IN}")
    run = lane.equipment.run()
    assert (run.tasks, run.on_racks) == ([], {RACK: ["T1"]})

    lane.at_rack("drop", "T1")
    lane.wait(CYCLE_S)
    run = lane.equipment.run()
    (move,) = run.tasks
    assert (move.drop_end_s, move.off_rack.start_s, move.yard_crane) == (20, 80, "YC1")
    assert (run.violations, run.on_racks, lane.equipment.moves_finished) == ([], {}, 1)


def test_a_crane_sets_a_box_down_and_a_vehicle_takes_it():
    lane = Lane(WAY_IN)
    lane.at_rack("pickup", "T1")
    lane.wait(CYCLE_S)
    lane.drive(f"{WAY_IN} {RACK}")
    lane.tell("pick", "T1")
    lane.wait(20)
    assert (lane.status, lane.boxes, lane.rules_broken()) == ("FINISHED", ("T1", None), [])


@pytest.mark.parametrize(
    ("start", "act", "rule"),
    [
        ((RACK, "T1", "T2"), lambda lane: lane.tell("drop", "T1"), "rack_overfilled"),
        ((WAY_IN, "T1", "T2"), lambda lane: lane.drive(f"{WAY_IN} {RACK}"), "rack_overfilled"),
        ((WAY_IN, None, "T2"), lambda lane: lane.at_rack("pickup", "T1"), "rack_overfilled"),
        ((RACK, None, None), lambda lane: lane.tell("pick", "T1"), "wrong_box_on_rack"),
        ((RACK, None, "T2"), lambda lane: lane.tell("pick", "T1"), "wrong_box_on_rack"),
        ((WAY_IN, None, None), lambda lane: lane.at_rack("drop", "T1"), "wrong_box_on_rack"),
        ((WAY_IN, None, "T2"), lambda lane: lane.at_rack("drop", "T1"), "wrong_box_on_rack"),
        ((RACK, None, "T1"), lambda lane: lane.at_rack("drop", "T1"), "under_a_lift"),
        ((RACK, "T1", None), lambda lane: lane.lift("YC1", "drop", "T1", RACK), "bad_lift"),
    ],
)
def test_a_broken_rule_is_found_and_moves_no_box(start, act, rule):
    lane = Lane(*start)
    act(lane)
    lane.wait(CYCLE_S)
    assert (lane.rules_broken(), lane.boxes) == ([rule], start[1:])


def test_a_vehicle_must_not_drive_in_under_a_lift():
    lane = Lane(WAY_IN, on_rack="T1")
    lane.at_rack("drop", "T1")
    lane.drive(f"{WAY_IN} {RACK}")
    assert lane.rules_broken() == ["under_a_lift"]


@pytest.mark.parametrize(("after_s", "boxes"), [(5, ("T1", None)), (15, (None, "T1"))])
def test_a_failed_action_may_have_moved_the_box(after_s, boxes):
    lane = Lane(load="T1")
    lane.tell("drop", "T1")
    lane.wait(after_s)
    lane.inject(faults.FailedAction(machine="AGV1"))
    lane.wait(30)
    assert (lane.status, lane.boxes) == ("FAILED", boxes)


def test_a_pause_stops_the_platform():
    lane = Lane(load="T1")
    lane.tell("drop", "T1")
    lane.act("startPause")
    lane.wait(60)
    assert lane.boxes == ("T1", None)
    lane.act("stopPause")
    lane.wait(20)
    assert lane.boxes == (None, "T1")


def test_the_referee_follows_a_vehicle_that_it_knows_only_from_the_bus():
    lane = Lane(load="T1", split=["AGV1"])
    lane.sides[1].referee.loaded_by_hand("AGV1", "T1")
    lane.tell("drop", "T1")
    lane.wait(30)
    assert (lane.boxes, lane.rules_broken()) == ((None, "T1"), [])
