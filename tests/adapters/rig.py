"""A gateway with a clock, and machines that say exactly what a test tells them to."""

import json
from itertools import count

from adapters.gateway import Gateway
from adapters.topics import TerminalTopics, vehicle_topics
from adapters.vda5050.profile import DEFAULT
from adapters.wire import iso_of_unix
from twin.messages.bus import Message
from twin.messages.commands import Drive
from twin.site.paper import paper_terminal
from twin.time import Timescale

ORIGIN_UNIX_S = 1_767_268_800.0  # 2026-01-01T12:00:00Z
TERMINAL = paper_terminal()
TOPICS = TerminalTopics("paper")
AGV1 = vehicle_topics("AGV1")
LANE = tuple(str(node) for node in range(49, 65))


def drive(start, end, horizon=0, order="A"):
    """An order along LANE, released from place `start` to place `end`."""
    return Drive("AGV1", order, start, LANE[start : end + 1], LANE[end + 1 : end + 1 + horizon])


def action(type, status, id="x"):
    return {"actionId": id, "actionType": type, "actionStatus": status}


def outline(order):
    """(order id, update id, first sequence id, base, horizon)"""
    base = tuple(node["nodeId"] for node in order["nodes"] if node["released"])
    horizon = tuple(node["nodeId"] for node in order["nodes"] if not node["released"])
    return order["orderId"], order["orderUpdateId"], order["nodes"][0]["sequenceId"], base, horizon


class Rig:
    def __init__(self, speed=1.0, factsheet=b"{}", terminal=TERMINAL, **options):
        self.timescale = Timescale(ORIGIN_UNIX_S, speed)
        self.gateway = Gateway(terminal, ["AGV1", "AGV2"], self.timescale, **options)
        self.now_ms = 0
        self.sent = []
        self.headers = count(100)
        if factsheet:
            topics = options.get("profiles", {}).get("AGV1", DEFAULT).topics("AGV1")
            self.hear(Message(topics.factsheet, factsheet, retain=True))

    def wait(self, seconds):
        end_ms = self.now_ms + round(seconds * 1000)
        while self.gateway.next_due_ms <= end_ms:
            assert self.gateway.next_due_ms > self.now_ms
            self.now_ms = self.gateway.next_due_ms
            self.gateway.tick(self.now_ms)
        self.now_ms = end_ms

    def send(self, *commands):
        for command in commands:
            self.gateway.send(command, self.now_ms)

    def hear(self, message):
        return self.gateway.receive(message, self.now_ms)

    def take(self, topic):
        self.sent += self.gateway.take()
        taken = [json.loads(message.payload) for message in self.sent if message.topic == topic]
        self.sent = [message for message in self.sent if message.topic != topic]
        return taken

    def orders(self):
        return [outline(order) for order in self.take(AGV1.order)]

    def actions(self, field="actionType"):
        return [message["actions"][0][field] for message in self.take(AGV1.instant_actions)]

    def timestamp(self, age_s=0):
        return iso_of_unix(self.timescale.unix_s(self.now_ms) - age_s)

    def header(self, age_s=0):
        return {
            "headerId": next(self.headers),
            "timestamp": self.timestamp(age_s),
            "version": "2.0.0",
            "manufacturer": "quaytwin",
            "serialNumber": "AGV1",
        }

    def state_message(self, order="", update=0, at=0, to=0, horizon=0, past_m=0, age_s=0, **more):
        """AGV1 is `past_m` beyond place `at` of LANE, and is released up to place `to`."""
        node, to = TERMINAL.roads.nodes[LANE[at]], max(at, to)
        state = self.header(age_s) | {
            "orderId": order,
            "orderUpdateId": update,
            "lastNodeId": node.id,
            "lastNodeSequenceId": 2 * at if order else 0,
            "nodeStates": [
                {"nodeId": LANE[place], "sequenceId": 2 * place, "released": place <= to}
                for place in range(at + 1, to + horizon + 1)
            ],
            "edgeStates": [],
            "driving": to > at,
            "agvPosition": {
                "x": node.x + past_m,
                "y": node.y,
                "theta": 0,
                "mapId": "paper",
                "positionInitialized": True,
            },
            "actionStates": [],
            "batteryState": {"batteryCharge": 80, "charging": False},
            "operatingMode": "AUTOMATIC",
            "errors": [],
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        }
        return Message(AGV1.state, json.dumps(state | more).encode())

    def state(self, *place, **more):
        return self.hear(self.state_message(*place, **more))

    def connection(self, state, age_s=0, retain=False):
        payload = json.dumps(self.header(age_s) | {"connectionState": state}).encode()
        return self.hear(Message(AGV1.connection, payload, 1, retain))

    def crane_message(self, command=0, phase="idle", age_s=0, **more):
        state = {
            "crane": "YC1",
            "counter": next(self.headers),
            "timestamp": self.timestamp(age_s),
            "command": command,
            "phase": phase,
            "position_m": 20,
        }
        return Message(TOPICS.crane_state("YC1"), json.dumps(state | more).encode())

    def crane(self, *state, **more):
        return self.hear(self.crane_message(*state, **more))
