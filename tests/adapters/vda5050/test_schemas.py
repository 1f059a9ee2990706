"""What we send to vehicles, against the official schemas."""

import json
from dataclasses import replace

import pytest
from jsonschema import Draft202012Validator

from adapters.vda5050.messages import InstantActions, Order
from adapters.vda5050.profile import DEFAULT, STRICT
from tests.adapters.rig import AGV1, Rig, drive
from tests.needs import shared
from twin.messages.commands import CancelOrder, Poll, SetPaused


def unknown_fields(value, schema, root):
    if "$ref" in schema:
        schema = root["definitions"][schema["$ref"].rpartition("/")[2]]
    if isinstance(value, list):
        return {name for item in value for name in unknown_fields(item, schema["items"], root)}
    if not isinstance(value, dict):
        return set()
    known = schema["properties"]
    inner = (unknown_fields(value[name], known[name], root) for name in value.keys() & known.keys())
    return (value.keys() - known.keys()).union(*inner)


def every_kind_of_message(profile):
    rig = Rig(profiles={"AGV1": profile})
    rig.state(past_m=4)
    rig.send(drive(0, 0, horizon=2, order='odd "id" %d'))
    rig.state('odd "id" %d', 0, horizon=2)
    limited = replace(drive(0, 2, horizon=3, order='odd "id" %d'), limits_m_s=(None, 2.5))
    rig.send(limited, Poll("AGV1"), SetPaused("AGV1", True))
    rig.state('odd "id" %d', 1, to=2, horizon=3, paused=True)
    rig.send(drive(0, 2, order='odd "id" %d'), SetPaused("AGV1", False), CancelOrder("AGV1"))
    return {"order": rig.take(AGV1.order), "instantActions": rig.take(AGV1.instant_actions)}


@pytest.mark.parametrize("profile", [DEFAULT, STRICT], ids=["default", "strict"])
def test_every_message_passes_its_schema_with_no_field_but_those_its_profile_names(profile):
    unknown = set()
    for kind, messages in every_kind_of_message(profile).items():
        schema = json.loads(shared(f"vda5050/schemas/2.0.0/{kind}.schema").read_text())
        for message in messages:
            Draft202012Validator(schema).validate(message)
            unknown |= unknown_fields(message, schema, schema)
    assert unknown == profile.extra_fields


def test_the_rules_that_no_schema_checks_hold_too():
    sent = every_kind_of_message(STRICT)
    orders = [Order.model_validate(order) for order in sent["order"]]
    actions = [InstantActions.model_validate(each) for each in sent["instantActions"]]
    assert [order.header_id for order in orders] == [0, 1, 2]
    assert [each.header_id for each in actions] == [0, 1, 2, 3]
    assert len({each.actions[0].action_id for each in actions}) == 4
    assert sent["order"][0]["timestamp"] == "2026-01-01T12:00:00.00Z"
    assert orders[1].nodes[0] == orders[0].nodes[0]
    for order in orders:
        assert order.nodes[0].released
        for start, edge, end in zip(order.nodes[:-1], order.edges, order.nodes[1:], strict=True):
            assert (edge.start_node_id, edge.end_node_id) == (start.node_id, end.node_id)
            assert start.sequence_id + 1 == edge.sequence_id == end.sequence_id - 1
            assert edge.released == end.released <= start.released
