import json
import re

from jsonschema import Draft7Validator

from adapters.claims import ClaimMessage, JournalMessage
from adapters.dispatch_messages import encode_control
from adapters.ship_messages import RevisionHeader
from adapters.task_messages import encode_tasks
from adapters.vda5050.profile import Profile
from adapters.worklists.generator import generate_tasks
from quaytwin import asyncapi
from quaytwin.simulation.terminal import VirtualTerminal
from simulators import faults
from simulators.equipment import Equipment
from simulators.memory import MemoryWriter
from simulators.messages import fault_message
from tests.adapters.rig import TERMINAL, TOPICS
from tests.processes import REPOSITORY
from twin.messages.bus import Message
from twin.messages.controls import EventsSince
from twin.work.tasks import Task


def test_the_document_in_docs_is_the_one_that_the_models_give():
    is_fresh = (REPOSITORY / "docs/asyncapi.json").read_text() == asyncapi.text()
    assert is_fresh, "stale: run python -m quaytwin.asyncapi > docs/asyncapi.json"


def test_all_that_crosses_the_bus_is_as_the_document_says_and_it_lists_nothing_else():
    site = VirtualTerminal(TERMINAL, TERMINAL.fleet(2), profiles={"AGV2": Profile("3.0.0")})
    claim = ClaimMessage(controller="c", beat=1, started_unix_s=0)
    heard = [Message(TOPICS.claims, claim.encode()), site.equipment.status().message("paper")]
    mark = JournalMessage(controller="c", journal="j", step=3, seq=2, open_tasks=1)
    heard.append(Message(TOPICS.journal, mark.encode(), retain=True))
    site.tap(lambda message, _: heard.append(message))
    site.publish(Message(TOPICS.tasks, encode_tasks(generate_tasks(TERMINAL, 2, seed=1)), 1))
    revised = [Task(task="s", quay_crane="QC1", block="B1", bay=1, ship="M/V 1", x_note="a")]
    site.publish(Message(TOPICS.tasks, encode_tasks(revised, RevisionHeader(revision="r")), 1))
    site.publish(Message(TOPICS.ctl("ann"), encode_control("r1", EventsSince(since=0)), 1))
    for vehicle in site.fleet:
        site.publish(fault_message("paper", faults.Reboot(machine=vehicle, duration_s=5)))
    site.run_for(120)
    site.equipment.inject(faults.Misplaced(machine="AGV1", to_node="P9"), site.now_ms)
    site.equipment.inject(faults.Misplaced(machine="AGV2", to_node="P9"), site.now_ms)
    site.run_for(15)
    onlooker = Equipment(TERMINAL, site.fleet, site.timescale, simulated=["QC1"])
    for message in heard:
        onlooker.receive(message, site.now_ms)
    heard += MemoryWriter(onlooker).take()

    document, used = asyncapi.document(), set()
    patterns = {
        name: re.sub(r"{\w+}", "[^/]+", channel["address"])
        for name, channel in document["channels"].items()
    }
    for message in heard:
        (name,) = [name for name in patterns if re.fullmatch(patterns[name], message.topic)]
        payload = document["channels"][name]["messages"][name]["payload"]
        schema = {"allOf": [payload], "components": document["components"]}
        Draft7Validator(schema).validate(json.loads(message.payload))
        assert document["operations"][name]["bindings"]["mqtt"]["qos"] == message.qos, name
        used.add(name)
    assert used == patterns.keys()
