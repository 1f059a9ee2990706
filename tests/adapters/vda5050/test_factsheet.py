import json
from dataclasses import replace
from math import nan

import pytest

from adapters.vda5050.factsheet import Factsheet
from tests.adapters.rig import AGV1, LANE, TERMINAL, Rig, action, drive
from twin.messages.bus import Message
from twin.messages.commands import Drive
from twin.routes import Lift
from twin.site.body import Body


def rig_with(terminal=TERMINAL, speed=1.0, **factsheet):
    return Rig(speed, json.dumps(factsheet).encode(), terminal)


def limited(speed=1.0, **limits):
    return rig_with(speed=speed, protocolLimits=limits)


def test_a_factsheet_that_is_not_retained_is_asked_for_three_times_at_most():
    rig = Rig(factsheet=None)
    rig.state()
    rig.wait(600)
    assert rig.actions() == ["factsheetRequest"] * 3


@pytest.mark.parametrize("has_one", [True, False])
def test_an_answer_ends_the_asking(has_one):
    rig = Rig(factsheet=None)
    rig.state()
    rig.wait(5)
    (id,) = rig.actions("actionId")
    if has_one:
        rig.hear(Message(AGV1.factsheet, b"{}"))
    else:
        about = [{"referenceKey": "actionId", "referenceValue": id}]
        error = {"errorType": "unknownAction", "errorLevel": "WARNING", "errorReferences": about}
        (report,) = rig.state(actionStates=[action(None, "FAILED", id)], errors=[error])
        assert report.remark is None
    rig.wait(600)
    assert rig.actions() == []


@pytest.mark.parametrize("limit", [{"order.nodes": 3}, {"order.edges": 2, "order.nodes": 0}])
def test_a_long_order_comes_in_parts(limit):
    rig = limited(maxArrayLens=limit)
    rig.state()
    rig.send(drive(0, 3, horizon=3))
    rig.state("A", 0, horizon=2)
    rig.state("A", 1, to=2)
    rig.state("A", 2, to=3, horizon=1)
    assert [order[3:] for order in rig.orders()] == [
        (LANE[:1], LANE[1:3]),
        (LANE[:3], ()),
        (LANE[2:4], LANE[4:5]),
    ]


def test_it_is_given_no_more_nodes_than_it_can_list():
    rig = limited(maximumArrayLengths={"state.nodeStates": 2})
    rig.state("A", 1, to=2)
    rig.send(drive(0, 5))
    assert rig.orders() == []
    rig.state("A", 1, at=1, to=2)
    assert rig.orders() == [("A", 2, 4, LANE[2:4], ())]


def test_no_message_is_longer_than_it_can_read():
    rig = limited(maxStringLens={"msgLen": 1000})
    rig.state("A", 0)
    rig.send(drive(0, 10))
    (message,) = rig.gateway.take()
    assert 750 < len(message.payload) <= 1000


@pytest.mark.parametrize("speed", [1, 10])
def test_orders_and_their_repeats_keep_its_interval_by_its_own_clock(speed):
    rig = limited(speed, timing={"minOrderInterval": 3})
    rig.state()
    rig.send(drive(0, 1))
    rig.state("A", 0, horizon=1)
    rig.send(drive(0, 2))
    rig.wait(2.9 * speed)
    assert len(rig.orders()) == 1
    rig.wait(3.8 * speed)
    assert rig.orders() == [("A", 1, 0, LANE[:3], ())] * 2


@pytest.mark.parametrize(("length", "sent"), [(0, "ZZZU0000018"), (11, "ZZZU0000018"), (8, None)])
def test_a_lift_names_its_box_if_the_name_is_not_too_long(length, sent):
    rig = limited(maxStringLens={"loadIdLen": length})
    rig.state()
    rig.send(Drive("AGV1", "A", 0, LANE[:1], (), lift=Lift.PICKUP, load="ZZZU0000018"))
    (order,) = rig.take(AGV1.order)
    parameters = order["nodes"][0]["actions"][0]["actionParameters"]
    assert {each["key"]: each["value"] for each in parameters}.get("loadId") == sent


@pytest.mark.parametrize(
    ("factsheet", "contradiction"),
    [
        ({"physicalParameters": {"speedMax": 6.1, "length": 14.8, "decelerationMax": 1}}, None),
        ({"physicalParameters": {"speedMax": 8}}, "a top speed of 8 m/s, not 6 m/s"),
        ({"physicalParameters": {"maximumSpeed": 3}}, "a top speed of 3 m/s, not 6 m/s"),
        ({"physicalParameters": {"width": 3.2}}, "a width of 3.2 m, more than 3 m"),
        ({"physicalParameters": {"decelerationMax": 0.3}},
         "braking of 0.3 m/s², less than 0.5 m/s²"),
        ({"version": "2.1.0"}, "the version 2.1.0, not 2.0.0"),
        ({"protocolFeatures": {"agvActions": [{"actionType": "cancelOrder"}, None]}},
         "no action startPause, stopPause"),
        ({"protocolLimits": {"maxStringLens": {"idNumericalOnly": True, "idLen": 36}}},
         "ids of digits only, but ours have letters"),
    ],
)  # fmt: skip
def test_a_report_says_where_the_factsheet_contradicts_our_files(factsheet, contradiction):
    rig = rig_with(replace(TERMINAL, body=Body()), **factsheet)
    assert rig.state()[0].contradiction == contradiction


@pytest.mark.parametrize("flaw", [None, nan, -1, "3", True, [], 1e300])
def test_a_flawed_figure_costs_no_other(flaw):
    limits = {"timing": {"minOrderInterval": flaw}, "maxArrayLens": {"order.nodes": 4}}
    whole = {"physicalParameters": flaw, "protocolLimits": limits}
    assert Factsheet.parse(json.dumps(whole).encode()) == Factsheet(nodes_per_order=4)
