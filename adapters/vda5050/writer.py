"""Orders and instant actions as bytes.

An order is mostly the same nodes and edges as the one before it, so their JSON is kept and joined.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import count, pairwise

from pydantic_core import to_json

from adapters.vda5050.action_ids import instant_action_id, load_action_id
from adapters.vda5050.messages import LOAD_ACTIONS
from adapters.vda5050.profile import Profile
from adapters.wire import iso_of_unix
from twin.messages.bus import Message
from twin.names import LinkId, NodeId, VehicleId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.vehicle_map import Edge
from twin.time import Timescale


@lru_cache(maxsize=1024)
def _frame(index: int, nodes: int, released: int) -> bytes:
    """An order's body, with gaps for its ids, and for each node and edge up to its place."""
    places = [
        b'%%b,"sequenceId":%d,"released":%b}' % (2 * index + i, to_json(i < 2 * released - 1))
        for i in range(2 * nodes - 1)
    ]
    lists = b'"nodes":[%b],"edges":[%b]}' % (b",".join(places[::2]), b",".join(places[1::2]))
    return b',"orderId":%b,"orderUpdateId":%d,' + lists


def _unclosed(fields: dict[str, object]) -> bytes:
    return to_json(fields).removesuffix(b"}")


def _pairs(parameters: Mapping[str, object]) -> list[dict[str, object]]:
    return [{"key": key, "value": value} for key, value in parameters.items()]


def _edge_fields(edge: Edge, is_version_3: bool) -> dict[str, object]:
    """What the maker's map says of an edge, in the words of that version."""
    fields: dict[str, object] = {
        "edgeId": edge.id,
        "maxRotationSpeed": edge.max_rotation_rad_s,
        "maximumMobileRobotHeight" if is_version_3 else "maxHeight": edge.max_height_m,
        "minimumLoadHandlingDeviceHeight" if is_version_3 else "minHeight": edge.min_height_m,
    }
    if edge.orientation is not None:
        fields["orientation"] = edge.orientation
        fields["orientationType"] = "GLOBAL" if edge.is_global else "TANGENTIAL"
    if not is_version_3:
        fields["rotationAllowed"] = edge.rotation_allowed
    elif edge.rotation_allowed is not None:
        fields["reachOrientationBeforeEntering"] = not edge.rotation_allowed
    if curve := edge.trajectory:
        points = [{"x": x, "y": y, "weight": weight} for x, y, weight in curve.control_points]
        fields["trajectory"] = {
            "degree": curve.degree,
            "knotVector": curve.knots,
            "controlPoints": points,
        }
    return {name: value for name, value in fields.items() if value is not None}


class OrderBodies:
    """Writes what follows the header of an order, for all the vehicles of one profile."""

    def __init__(self, terminal: Terminal, profile: Profile) -> None:
        self.terminal = terminal
        self.roads = terminal.roads
        self.profile, self.type = profile, profile.type_on(terminal)
        self.map_id = profile.map_id or terminal.map_id
        self.longest_node_id = max(map(len, self.roads.nodes), default=0)
        headings = self.roads.vehicle_map.headings
        self._nodes = {
            node: self._node(node, theta=headings.get(node)) for node in self.roads.nodes
        }
        links = self.roads.links
        fastest_m_s = max((link.speed_m_s for link in links.values()), default=0.0)
        top_m_s = profile.speed_m_s or (terminal.body.speed_m_s if terminal.body else fastest_m_s)
        self.top_m_s = top_m_s
        self._edges = {
            id: self._edge(id, link.speed_m_s if link.speed_m_s < top_m_s else None)
            for id, link in links.items()
        }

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
        nodes = list(map(self._nodes.__getitem__, path))
        edges = list(map(self._edges.__getitem__, pairwise(path)))
        if deviation_m is not None or (index == 0 and path[0] in self.roads.vehicle_map.headings):
            nodes[0] = self._node(path[0], deviation_m)  # no theta: it must not turn where it is
        for place, limit_m_s in enumerate(limits_m_s[: len(edges)]):
            if limit_m_s is not None:
                link = path[place], path[place + 1]
                slowest_m_s = min(round(limit_m_s, 3), self.roads.links[link].speed_m_s)
                edges[place] = self._edge(link, slowest_m_s)
        return _frame(index, len(path), released) % (to_json(order), update, *nodes, *edges)

    def load_action(
        self, order: str, node: NodeId, lift: Lift, deviation_m: float | None, load: str | None
    ) -> bytes:
        """An order of one node."""
        profile, is_rack = self.profile, node in self.terminal.racks
        station_type = profile.rack_station_type if is_rack else profile.station_type
        parameters = {"stationType": station_type, "loadType": profile.load_type}
        if load:
            parameters["loadId"] = load
        action = {
            "actionType": LOAD_ACTIONS[lift],
            "actionId": load_action_id(order, lift),
            "blockingType": "HARD",
            "actionParameters": _pairs(parameters),
        }
        return _frame(0, 1, 1) % (to_json(order), 0, self._node(node, deviation_m, [action]))

    def _node(
        self,
        id: NodeId,
        deviation_m: float | None = None,
        actions: Sequence[object] = (),
        theta: float | None = None,
    ) -> bytes:
        node = self.roads.nodes[id]
        position: dict[str, object] = {"x": node.x, "y": node.y, "mapId": self.map_id}
        if theta is not None:
            position["theta"] = theta
        if deviation_m is not None:
            circle = {"a": deviation_m, "b": deviation_m, "theta": 0.0}
            position["allowedDeviationXY"] = circle if self.profile.is_version_3 else deviation_m
            if self.profile.sends("allowedDeviationXy"):
                position["allowedDeviationXy"] = deviation_m
        return _unclosed({"nodeId": id, "nodePosition": position, "actions": actions})

    def _edge(self, link: LinkId, limit_m_s: float | None) -> bytes:
        (start, end), is_version_3 = link, self.profile.is_version_3
        edge: dict[str, object] = {"edgeId": f"{start}-{end}", "actions": []}
        if own := self.roads.vehicle_map.edges.get(link):
            edge |= _edge_fields(own, is_version_3)
        if not is_version_3:
            edge |= {"startNodeId": start, "endNodeId": end}
        if limit_m_s is not None:
            edge["maximumSpeed" if is_version_3 else "maxSpeed"] = limit_m_s
        return _unclosed(edge)


class VehicleWriter:
    """Puts one vehicle's header on each message."""

    def __init__(self, serial: VehicleId, profile: Profile, timescale: Timescale) -> None:
        self.profile = profile
        self._topics = profile.topics(serial)
        self._timescale = timescale
        self._in_hundredths = not (profile.millisecond_timestamps or profile.is_version_3)
        self._sender = _unclosed(
            {
                "version": profile.version,
                "manufacturer": profile.manufacturer,
                "serialNumber": serial,
            }
        )
        self._order_headers, self._action_headers, self._actions = count(), count(), count()
        self.header_bytes = len(self._header(2**32, 0))

    def order(self, body: bytes, now_ms: int) -> Message:
        return Message(self._topics.order, self._header(next(self._order_headers), now_ms) + body)

    def action_id(self, type: str, now_ms: int) -> str:
        return instant_action_id(type, self._timescale.unix_s(now_ms), next(self._actions))

    def instant_action(
        self, type: str, id: str, now_ms: int, parameters: Mapping[str, object] | None = None
    ) -> Message:
        # Never blocking: a pause or a question must not queue behind a slow cancel.
        action: dict[str, object] = {"actionType": type, "actionId": id, "blockingType": "NONE"}
        if parameters:
            action["actionParameters"] = _pairs(parameters)
        actions = to_json([action])
        payload = self._header(next(self._action_headers), now_ms) + b',"actions":' + actions
        if self.profile.sends("instantActions"):
            payload += b',"instantActions":' + actions
        return Message(self._topics.instant_actions, payload + b"}")

    def _header(self, id: int, now_ms: int) -> bytes:
        timestamp = iso_of_unix(self._timescale.unix_s(now_ms)).encode()
        if self._in_hundredths:
            timestamp = timestamp[:-2] + b"Z"
        return b'%b,"headerId":%d,"timestamp":"%b"' % (self._sender, id, timestamp)
