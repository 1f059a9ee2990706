"""A test bench: the equipment, a clock, and a master that says exactly what a test tells it to."""

import json
from itertools import count, pairwise

import networkx as nx

from adapters.topics import TerminalTopics, vehicle_topics
from simulators.equipment import Equipment
from twin.messages.bus import Message
from twin.site.paper import paper_terminal
from twin.time import Timescale, to_ms

PAPER = paper_terminal()
TOPICS = TerminalTopics("paper")
TIMESCALE = Timescale(1_800_000_000.0)


def header(vehicle):
    return {
        "headerId": 0,
        "timestamp": "2027-01-15T08:00:00.00Z",
        "version": "2.0.0",
        "manufacturer": "quaytwin",
        "serialNumber": vehicle,
    }


def order(
    vehicle,
    base,
    horizon="",
    *,
    id="o1",
    update=0,
    index=0,
    deviation=None,
    speed=None,
    terminal=PAPER,
):
    base = base.split()
    nodes = [
        {"nodeId": node, "sequenceId": 2 * (index + i), "released": i < len(base), "actions": []}
        for i, node in enumerate(base + horizon.split())
    ]
    if deviation is not None:
        first = terminal.roads.nodes[base[0]]
        nodes[0]["nodePosition"] = {"x": first.x, "y": first.y, "mapId": terminal.name} | {
            "allowedDeviationXY": deviation,
            "allowedDeviationXy": deviation,
        }
    edges = [
        {
            "edgeId": f"{start['nodeId']}-{end['nodeId']}",
            "sequenceId": start["sequenceId"] + 1,
            "released": end["released"],
            "startNodeId": start["nodeId"],
            "endNodeId": end["nodeId"],
            "actions": [],
        }
        | ({} if speed is None else {"maxSpeed": speed})
        for start, end in pairwise(nodes)
    ]
    return header(vehicle) | {
        "orderId": id,
        "orderUpdateId": update,
        "nodes": nodes,
        "edges": edges,
    }


class Bench:
    """With `split`, those machines are played by a second Equipment on the same bus."""

    def __init__(
        self, fleet=None, *, split=None, keep=True, timescale=TIMESCALE, terminal=PAPER, **options
    ):
        fleet = fleet or {"AGV1": "6"}
        self.terminal, self.topics = terminal, TerminalTopics(terminal.name)
        self.sides = []
        if split is not None:
            options["simulated"] = {*fleet, *terminal.rail_of} - set(split)
            self.sides.append(Equipment(terminal, fleet, timescale, simulated=split))
        self.equipment = Equipment(terminal, fleet, timescale, **options)
        self.sides.insert(0, self.equipment)
        self.now_ms = options["start"].time_ms if "start" in options else 0
        self.heard, self.latest, self.keep = [], {}, keep
        self.ids = count(1)
        self.wait(0)

    def wait(self, seconds):
        end_ms = self.now_ms + to_ms(seconds)
        while True:
            self.now_ms = min(end_ms, *(side.next_due_ms for side in self.sides))
            for side in self.sides:
                side.tick(self.now_ms)
            self.collect()
            if self.now_ms == end_ms and all(side.next_due_ms > end_ms for side in self.sides):
                return

    def collect(self):
        while messages := [message for side in self.sides for message in side.take()]:
            for message in messages:
                self.latest[message.topic] = message
                if self.keep:
                    self.heard.append((self.now_ms, message))
                for side in self.sides:
                    side.receive(message, self.now_ms)

    def publish(self, topic, content, **flags):
        payload = content if isinstance(content, bytes) else json.dumps(content).encode()
        for side in self.sides:
            side.receive(Message(topic, payload, **flags), self.now_ms)
        self.collect()

    def inject(self, fault):
        for side in self.sides:
            side.inject(fault, self.now_ms)
        self.collect()

    def order(self, base, horizon="", *, vehicle="AGV1", **fields):
        content = order(vehicle, base, horizon, terminal=self.terminal, **fields)
        self.publish(vehicle_topics(vehicle).order, content)

    def act(self, type, *, vehicle="AGV1", id=None):
        actions = [
            {"actionType": type, "actionId": id or f"a{next(self.ids)}", "blockingType": "HARD"}
        ]
        content = header(vehicle) | {"actions": actions, "instantActions": actions}
        self.publish(vehicle_topics(vehicle).instant_actions, content)

    def command(self, crane, action, position_m=0.0, *, id=None, **fields):
        content = {"id": id or next(self.ids), "action": action, "position_m": position_m}
        content["planned_start"] = "2030-01-01T00:00:00Z"
        self.publish(self.topics.crane_command(crane), content | fields)

    def lift(self, crane, action, task, node, *, vehicle="AGV1", **fields):
        position_m = self.terminal.stations[node].position_m
        self.command(crane, action, position_m, task=task, vehicle=vehicle, node=node, **fields)

    def drive_to(self, end, vehicle="AGV1"):
        path = nx.shortest_path(PAPER.roads.graph, self.state(vehicle)["lastNodeId"], end)
        self.order(" ".join(path), vehicle=vehicle, id=f"o{next(self.ids)}")
        self.wait(4 * (len(path) - 1))

    def move_box(self, task, vehicle="AGV1"):
        """From QC1 to bay 5 of B1, where YC1 stands at first."""
        self.drive_to("2", vehicle)
        self.lift("QC1", "pickup", task, "2", vehicle=vehicle)
        self.wait(30)
        self.drive_to("103", vehicle)
        self.lift("YC1", "drop", task, "103", vehicle=vehicle)
        self.wait(30)

    def state(self, vehicle="AGV1"):
        return json.loads(self.latest[vehicle_topics(vehicle).state].payload)

    def crane(self, crane):
        return json.loads(self.latest[self.topics.crane_state(crane)].payload)

    def said(self, topic_end):
        return [(ms, json.loads(m.payload)) for ms, m in self.heard if m.topic.endswith(topic_end)]

    def connections(self, vehicle="AGV1"):
        return [said["connectionState"] for _, said in self.said(f"{vehicle}/connection")]

    def errors(self, vehicle="AGV1"):
        return [error["errorType"] for error in self.state(vehicle)["errors"]]

    def x(self, vehicle="AGV1"):
        return self.state(vehicle)["agvPosition"]["x"]

    def stops(self, vehicle="AGV1"):
        return [(s.node, s.arrive_s, s.depart_s) for s in self.equipment.run().routes[vehicle]]

    def rules_broken(self):
        return [finding.rule for finding in self.equipment.run().violations]
