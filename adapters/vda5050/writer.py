"""Orders and instant actions as bytes.

An order is mostly the same nodes and edges as the one before it, so their JSON is kept and joined.
"""

from collections.abc import Sequence
from itertools import count, pairwise

from pydantic_core import to_json

from adapters.vda5050.profile import Profile
from adapters.wire import iso_of_unix
from twin.messages import Message
from twin.names import LinkId, NodeId, VehicleId
from twin.terminal import Terminal
from twin.time import Timescale

_PLACE = b',"sequenceId":%d,"released":%b}'


def _unclosed(fields: dict[str, object]) -> bytes:
    return to_json(fields).removesuffix(b"}")


class OrderBodies:
    """Writes what follows the header of an order, for all the vehicles of one profile."""

    def __init__(self, terminal: Terminal, profile: Profile) -> None:
        self.roads = terminal.roads
        self.profile = profile
        self._map_id = profile.map_id or terminal.name
        self._nodes = {node: self._node(node) for node in self.roads.nodes}
        self._edges = {link: self._edge(link) for link in self.roads.links}

    def body(
        self,
        order: str,
        update: int,
        index: int,
        path: Sequence[NodeId],
        released: int,
        deviation_m: float | None,
        limits_m_s: Sequence[float | None] = (),
    ) -> bytes:
        """`path` starts at `index` in the order, and its first `released` nodes are the base."""
        flags = [b"true"] * released + [b"false"] * (len(path) - released)
        heads = [self._nodes[node] for node in path]
        if deviation_m is not None:
            heads[0] = self._node(path[0], deviation_m)
        nodes = [
            head + _PLACE % (sequence, flag)
            for head, sequence, flag in zip(heads, count(2 * index, 2), flags)
        ]
        edges = [
            self._edges[link] + _PLACE % (sequence, flag)
            for link, sequence, flag in zip(pairwise(path), count(2 * index + 1, 2), flags[1:])
        ]
        for place, limit_m_s in enumerate(limits_m_s[: len(edges)]):
            if limit_m_s is not None:
                edges[place] = b'%b,"maxSpeed":%.3f}' % (edges[place][:-1], limit_m_s)
        return b',"orderId":%b,"orderUpdateId":%d,"nodes":[%b],"edges":[%b]}' % (
            to_json(order),
            update,
            b",".join(nodes),
            b",".join(edges),
        )

    def _node(self, id: NodeId, deviation_m: float | None = None) -> bytes:
        node = self.roads.nodes[id]
        position: dict[str, object] = {"x": node.x, "y": node.y, "mapId": self._map_id}
        if deviation_m is not None:
            position["allowedDeviationXY"] = deviation_m
            if "allowedDeviationXy" in self.profile.extra_fields:
                position["allowedDeviationXy"] = deviation_m
        return _unclosed({"nodeId": id, "nodePosition": position, "actions": []})

    @staticmethod
    def _edge(link: LinkId) -> bytes:
        start, end = link
        return _unclosed(
            {"edgeId": f"{start}-{end}", "startNodeId": start, "endNodeId": end, "actions": []}
        )


class VehicleWriter:
    """Puts one vehicle's header on each message."""

    def __init__(self, serial: VehicleId, profile: Profile, timescale: Timescale) -> None:
        self._profile = profile
        self._topics = profile.topics(serial)
        self._timescale = timescale
        self._sender = _unclosed(
            {
                "version": profile.version,
                "manufacturer": profile.manufacturer,
                "serialNumber": serial,
            }
        )
        self._order_headers, self._action_headers, self._actions = count(), count(), count()

    def order(self, body: bytes, now_ms: int) -> Message:
        return Message(self._topics.order, self._header(next(self._order_headers), now_ms) + body)

    def action_id(self, now_ms: int) -> str:
        """The time keeps it unique over our own restarts."""
        return f"{round(self._timescale.unix_s(now_ms) * 1000)}-{next(self._actions)}"

    def instant_action(self, type: str, id: str, now_ms: int) -> Message:
        # Never blocking: a pause or a question must not queue behind a slow cancel.
        actions = to_json([{"actionType": type, "actionId": id, "blockingType": "NONE"}])
        payload = self._header(next(self._action_headers), now_ms) + b',"actions":' + actions
        if "instantActions" in self._profile.extra_fields:
            payload += b',"instantActions":' + actions
        return Message(self._topics.instant_actions, payload + b"}")

    def _header(self, id: int, now_ms: int) -> bytes:
        timestamp = iso_of_unix(self._timescale.unix_s(now_ms)).encode()
        return b'%b,"headerId":%d,"timestamp":"%b"' % (self._sender, id, timestamp)
