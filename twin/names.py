"""The names of things, and what a name from outside may look like."""

import re
from typing import TypeAlias

NodeId: TypeAlias = str
LinkId: TypeAlias = tuple[NodeId, NodeId]
VehicleId: TypeAlias = str
CraneId: TypeAlias = str
RailId: TypeAlias = str
TaskId: TypeAlias = str

_TOPIC_LEVEL = re.compile(r"[A-Za-z0-9_.:-]{1,64}")


def fits_topic(name: str) -> bool:
    """Whether `name` can stand as one level of a topic: VDA 5050's alphabet for serial numbers."""
    return _TOPIC_LEVEL.fullmatch(name) is not None


def printable(text: str, limit: int = 300) -> str:
    """`text` from outside, made safe for a screen or a log: no control characters, not too long."""
    shown = "".join(
        c if c.isprintable() else c.encode("unicode_escape").decode() for c in text[:limit]
    )
    return shown + "…" if len(text) > limit else shown
