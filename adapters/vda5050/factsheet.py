"""A vehicle's factsheet: the limits that its orders keep to, and where our files contradict it."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Self

from adapters.leniency import OrNone, lenient
from adapters.vda5050.action_ids import instant_action_id
from adapters.vda5050.heard import Heard
from adapters.vda5050.messages import LOAD_ACTIONS
from adapters.vda5050.writer import OrderBodies
from twin.names import printable

TOLERANCE = 1.05
_LONGEST_ACTION_ID = len(instant_action_id("startCharging", 2e9, 4095))


@lenient
class _Parts(Heard):
    """Makers fill in very different parts of it, so each figure is looked for by itself."""

    version: OrNone[str]
    physical_parameters: OrNone[dict[str, object]]
    protocol_limits: OrNone[dict[str, object]]
    protocol_features: OrNone[dict[str, object]]


def _part(whole: object, *names: str) -> object:
    """Under its name in 2.x, or that in 3.0.0."""
    return next((whole[n] for n in names if n in whole), None) if isinstance(whole, dict) else None


def _figure(whole: object, *names: str) -> float | None:
    """The standard gives 0 for a limit that does not exist."""
    value = _part(whole, *names)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if 0 < value < 1e9 else None


@dataclass(frozen=True, slots=True)
class Factsheet:
    """The default has no limits, and contradicts nothing."""

    nodes_per_order: float = inf
    nodes_ahead: float = inf
    message_bytes: float = inf
    order_interval_s: float = 0.0
    load_id_length: float = inf
    id_length: float = inf
    numbers_only: bool = False
    version: str | None = None
    speed_m_s: float | None = None
    braking_m_s2: float | None = None
    length_m: float | None = None
    width_m: float | None = None
    actions: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Raises Malformed."""
        heard = _Parts.parse(payload)
        body, limits = heard.physical_parameters, heard.protocol_limits
        texts = _part(limits, "maxStringLens", "maximumStringLengths")
        lists = _part(limits, "maxArrayLens", "maximumArrayLengths")
        timing = _part(limits, "timing")
        actions = _part(heard.protocol_features, "agvActions", "mobileRobotActions")
        types = [_part(each, "actionType") for each in actions] if isinstance(actions, list) else []

        def most(name: str) -> float:
            return _figure(lists, name) or inf

        return cls(
            nodes_per_order=min(most("order.nodes"), most("order.edges") + 1),
            nodes_ahead=min(most("state.nodeStates"), most("state.edgeStates")),
            message_bytes=_figure(texts, "msgLen", "maximumMessageLength") or inf,
            order_interval_s=_figure(timing, "minOrderInterval", "minimumOrderInterval") or 0.0,
            load_id_length=_figure(texts, "loadIdLen", "maximumLoadIdLength") or inf,
            id_length=_figure(texts, "idLen", "maximumIdLength") or inf,
            numbers_only=_part(texts, "idNumericalOnly") is True,
            version=heard.version,
            speed_m_s=_figure(body, "speedMax", "maximumSpeed"),
            braking_m_s2=_figure(body, "decelerationMax", "maximumDeceleration"),
            length_m=_figure(body, "length"),
            width_m=_figure(body, "width"),
            actions=frozenset(type for type in types if isinstance(type, str)),
        )

    def contradictions(self, bodies: OrderBodies) -> Iterator[str]:
        """With the fleet file and the terminal. Each completes "Its factsheet gives …"."""
        profile, body, top_m_s = bodies.profile, bodies.type.body, bodies.top_m_s
        if self.version and self.version[:3] != profile.version[:3]:
            yield f"the version {printable(self.version, 20)}, not {profile.version}"
        if self.speed_m_s and not 1 / TOLERANCE <= self.speed_m_s / top_m_s <= TOLERANCE:
            yield f"a top speed of {self.speed_m_s:g} m/s, not {top_m_s:g} m/s"
        if body:
            sizes = ("length", self.length_m, body.length_m), ("width", self.width_m, body.width_m)
            for name, its_m, ours_m in sizes:
                if its_m and its_m > ours_m:
                    yield f"a {name} of {its_m:g} m, more than {ours_m:g} m"
            if self.braking_m_s2 and self.braking_m_s2 * TOLERANCE < body.acceleration_m_s2:
                ours = f"{body.acceleration_m_s2:g} m/s²"
                yield f"braking of {self.braking_m_s2:g} m/s², less than {ours}"
        needed = ["cancelOrder", "startPause", "stopPause"]
        needed += ["startCharging", "stopCharging"] if bodies.terminal.energy else []
        needed += LOAD_ACTIONS.values() if profile.pick_and_drop else []
        if self.actions and (lacking := [type for type in needed if type not in self.actions]):
            yield f"no action {', '.join(lacking)}"
        if self.nodes_per_order < 2:
            yield "orders of one node, but a drive has at least two"
        longest = max(_LONGEST_ACTION_ID, bodies.longest_node_id)
        if self.id_length < longest:
            yield f"ids of up to {self.id_length:g} characters, but ours have up to {longest}"
        if self.numbers_only:
            yield "ids of digits only, but ours have letters"
