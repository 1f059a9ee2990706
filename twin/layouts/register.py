"""The names in a description, and the problems found while it is put together."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

from twin.layouts.problems import Key, Problem
from twin.names import NodeId
from twin.site.polyline import Point
from twin.site.roads import Node

_HINTS = 20


class Register:
    def __init__(self, aliases: Mapping[str, NodeId]) -> None:
        self.problems: list[Problem] = []
        self.nodes: dict[NodeId, Node] = {}
        self._aliases = aliases
        self._names: set[str] = set()

    @property
    def has_errors(self) -> bool:
        return any(problem.is_error for problem in self.problems)

    def error(self, message: str, key: Key, *nodes: NodeId) -> None:
        self.problems.append(Problem(message, nodes, key))

    def point(self, node: NodeId) -> Point:
        return self.nodes[node].x, self.nodes[node].y

    def node(self, name: str, key: Key, user: str) -> NodeId | None:
        node = name if name in self.nodes else self._aliases.get(name)
        if node in self.nodes:
            return node
        known = {id.casefold(): id for id in self.nodes} if len(self.problems) < _HINTS else {}
        alike = get_close_matches(name.casefold(), known, 1)
        hint = f" (did you mean '{known[alike[0]]}'?)" if alike else ""
        self.error(f"{user} names the unknown node '{name}'{hint}", key)
        return None

    def known(self, names: list[str], key: Key, user: str) -> tuple[NodeId, ...]:
        nodes = (self.node(name, (*key, i), user) for i, name in enumerate(names))
        return tuple(node for node in nodes if node is not None)

    def claim(self, name: str, key: Key) -> bool:
        """Cranes, blocks and vehicles are told apart by their names alone."""
        if re.fullmatch(r"AGV\d+", name):
            self.error(f"{name} is the name of a vehicle", key)
        elif name in self._names:
            self.error(f"two cranes or blocks are named {name}", key)
        else:
            self._names.add(name)
            return True
        return False
