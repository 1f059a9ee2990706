"""Every topic and message as an AsyncAPI document: `python -m quaytwin.asyncapi` prints it."""

import json
import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, TypeAdapter

from adapters import limits
from adapters.claims import ClaimMessage, JournalMessage
from adapters.cranes.messages import CraneOrder, CraneState, CraneStateRequest
from adapters.dispatch_messages import EventMessage, PlanMessage, ReplyMessage, StatusMessage
from adapters.ship_messages import RevisionHeader, RevisionReplyMessage, ShipMessage
from adapters.topics import ANY, VDA3_PREFIX, TerminalTopics, vehicle_topics
from adapters.vda5050.messages import Connection, Header, InstantActions, Order, State
from adapters.vda5050.version3 import Connection3, Order3, State3
from simulators.faults import AnyFault
from simulators.messages import (
    FindingMessage,
    Memory,
    SimStatus,
    fault_topic,
    findings_topic,
    memory_topic,
    status_topic,
)
from twin.messages.controls import Control
from twin.work.tasks import Task

_THEN_TASKS: dict[str, Any] = {
    "maxItems": limits.TASKS_PER_MESSAGE + 1,
    "additionalItems": {"type": "object", "description": "A task."},
}
_REQUEST_ID = {"type": "string", "minLength": 1, "maxLength": 128}
_REVISION: Any = Annotated[
    tuple[RevisionHeader],
    Field(json_schema_extra=lambda schema: schema.update(_THEN_TASKS)),
]
_PARAMETERS = {
    "terminal": "The terminal's name.",
    "type": "The event's type.",
    "vehicle": "The vehicle's serial number.",
    "manufacturer": "As in the fleet file: quaytwin by default.",
    "operator": "Who asks. The broker's ACL binds it to a login.",
    "machine": "A vehicle or a crane.",
    "ship": "The ship's name, written as in a URL.",
    "crane": "A quay or yard crane.",
}


class Channel(NamedTuple):
    name: str
    address: str
    payload: Any
    action: Literal["send", "receive"]
    """What the controller does."""
    qos: int
    summary: str
    retain: bool = False


def channels() -> list[Channel]:
    ours = TerminalTopics(ANY)
    v2, v3 = vehicle_topics(ANY, ANY), vehicle_topics(ANY, ANY, VDA3_PREFIX)

    def own(topic: str, *more: str) -> str:
        return _with_parameters(topic, "terminal", *more)

    listed = [
        Channel("tasks", own(ours.tasks), Task | list[Task] | _REVISION, "receive", 1,
                "One task or a list, accepted whole or not at all. A header, as the first entry, "
                "makes the list a revision. A task with amend: true may change a known one. "
                "One with keep_place: true has its block and bay only if it is new."),
        Channel("revisionReply", own(ours.revision_replies), RevisionReplyMessage, "send", 1,
                "The answer to a list with a header."),
        Channel("ship", own(ours.ship(), "ship"), ShipMessage, "send", 1,
                "A ship's progress.", retain=True),
        Channel("events", own(ours.events(), "type"), EventMessage, "send", 1,
                "Dispatch events. seq rises without gaps."),
        Channel("plan", own(ours.plan(), "vehicle"), PlanMessage, "send", 0,
                "A vehicle's timed path.", retain=True),
        Channel("status", own(ours.status), StatusMessage, "send", 1,
                "Who is in command, and the alarms. Also the last will.", retain=True),
        Channel("control", own(ours.ctl(), "operator"), Control, "receive", 1,
                "An operator's request. Repeated under one id, it is carried out once."),
        Channel("reply", own(ours.reply(), "operator"), ReplyMessage, "send", 1,
                "The answer to a request."),
        Channel("claims", own(ours.claims), ClaimMessage, "send", 0,
                "A claim to command. Every controller also reads those of the others."),
        Channel("journal", own(ours.journal), JournalMessage, "send", 0,
                "How far the journal in command has come, for a controller that starts.",
                retain=True),
        Channel("craneCommand", own(ours.crane_command(), "crane"), CraneOrder | CraneStateRequest,
                "send", 0, "Repeated until a state names it."),
        Channel("craneState", own(ours.crane_state(), "crane"), CraneState, "receive", 0,
                "On every change, in answer to every message, and as a heartbeat."),
        Channel("simulatorFault", own(fault_topic(ANY)), AnyFault, "send", 1,
                "A fault for the simulators to play, from the console or anybody else."),
        Channel("simulatorStatus", own(status_topic(ANY)), SimStatus, "receive", 1,
                "Which machines are simulated. Also their last will.", retain=True),
        Channel("simulatorFindings", own(findings_topic(ANY)), FindingMessage, "receive", 1,
                "The referee's findings, as they happen. The controller does not read them."),
        Channel("simulatorMemory", own(memory_topic(ANY, ANY, simulated=True), "machine"), Memory,
                "receive", 0, "Where a simulated machine is, for a restart.", retain=True),
        Channel("refereeMemory", own(memory_topic(ANY, ANY, simulated=False), "machine"), Memory,
                "receive", 0, "Where a real machine was last seen, for a restart.", retain=True),
    ]  # fmt: skip
    for version, topics, order, state, connection in (
        (2, v2, Order, State, Connection),
        (3, v3, Order3, State3, Connection3),
    ):
        summary = f"VDA 5050 {version}.x, as far as it is used. A fleet file may change the prefix."
        vehicle = [
            Channel("order", topics.order, order, "send", 0, summary),
            Channel("instantActions", topics.instant_actions, InstantActions, "send", 0, summary),
            Channel("state", topics.state, state, "receive", 0, summary),
            Channel("connection", topics.connection, connection, "receive", 1, summary, True),
            Channel("factsheet", topics.factsheet, Header, "receive", 0, summary, True),
        ]
        for channel in vehicle:
            address = _with_parameters(channel.address, "manufacturer", "vehicle")
            listed.append(channel._replace(name=f"{channel.name}V{version}", address=address))
    return listed


def document() -> dict[str, Any]:
    listed = channels()
    payloads, definitions = TypeAdapter.json_schemas(
        [(channel.name, "validation", TypeAdapter(channel.payload)) for channel in listed],
        ref_template="#/components/schemas/{model}",
    )
    schemas = definitions["$defs"]
    for choice in payloads["control", "validation"]["oneOf"]:  # the id is read before the model
        control = schemas[choice["$ref"].rpartition("/")[2]]
        control["properties"]["id"] = _REQUEST_ID
        control["required"] = sorted({"id", "command", *control.get("required", ())})
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "quaytwin", "version": "1", "description": "The controller's bus."},
        "defaultContentType": "application/json",
        "channels": {c.name: _channel(c, _draft_7(payloads[c.name, "validation"])) for c in listed},
        "operations": {channel.name: _operation(channel) for channel in listed},
        "components": {"schemas": _draft_7(schemas)},
    }


def text() -> str:
    return json.dumps(document(), indent=2) + "\n"


def _with_parameters(topic: str, *names: str) -> str:
    return topic.replace(ANY, "{}").format(*(f"{{{name}}}" for name in names))


def _channel(channel: Channel, payload: object) -> dict[str, Any]:
    names = re.findall(r"{(\w+)}", channel.address)
    return {
        "address": channel.address,
        "summary": channel.summary,
        "parameters": {name: {"description": _PARAMETERS[name]} for name in names},
        "messages": {channel.name: {"payload": payload}},
    }


def _operation(channel: Channel) -> dict[str, Any]:
    retain = {"retain": channel.retain} if channel.action == "send" else {}
    return {
        "action": channel.action,
        "channel": {"$ref": f"#/channels/{channel.name}"},
        "bindings": {"mqtt": {"qos": channel.qos, **retain}},
    }


def _draft_7(schema: Any) -> Any:
    """AsyncAPI's schemas spell a tuple the older way, and have another kind of discriminator."""
    if isinstance(schema, list):
        return [_draft_7(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        "items" if key == "prefixItems" else key: _draft_7(part)
        for key, part in schema.items()
        if key != "discriminator"
    }


if __name__ == "__main__":
    print(text(), end="")
