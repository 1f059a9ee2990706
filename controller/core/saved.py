"""All that the core wants remembered, as typed values, and their form in the journal.

Only facts and promises are kept: what each machine holds, how long it has taken, and what operators
decided. The plan is not, because a new one can always be made from those. These shapes are part of
the journal's format.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import chain
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from pydantic import TypeAdapter

from twin.learning.estimates import Figure, Measured, Series
from twin.messages.commands import Command, CraneCommand
from twin.messages.events import Alarm, AlarmKind
from twin.messages.revisions import RevisionReply
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.trolley import TrolleyState
from twin.time import FOREVER
from twin.work.ships import Ship
from twin.work.tasks import TaskRecord

Document: TypeAlias = dict[str, Any]
"""Plain JSON."""
T = TypeVar("T")


class RackAction(NamedTuple):
    """A vehicle's `pick` or `drop` at a rack, which is the whole of `order`."""

    node: NodeId
    lift: Lift
    task: TaskId
    order: str


@dataclass(frozen=True, slots=True)
class SavedVehicle:
    base: tuple[NodeId, ...] = ()
    presumed: bool = False
    astray_at: tuple[NodeId, ...] = ()
    cordon: tuple[NodeId, ...] = ()
    order: str = ""
    orders_given: int = 0
    index: int = 0
    told_to_pause: bool | None = None
    load: TaskId | None = None
    doubt: str | None = None
    senses_load: bool = False
    at_rack: RackAction | None = None


class CraneBox(NamedTuple):
    """What a yard crane carries between a bay and a handover, or may do."""

    task: TaskId
    twin: TaskId | None
    bay_m: float
    is_outbound: bool
    """It was fetched for a handover. If not, it must go into its bay."""


@dataclass(frozen=True, slots=True)
class SavedCrane:
    position_m: float
    last_id: int = 0
    command: CraneCommand | None = None
    told_ms: Mapping[TaskId, int] = field(default_factory=dict)
    trolley: TrolleyState = TrolleyState()  # noqa: RUF009 - immutable
    stacking_until_ms: int = -FOREVER
    doubted_m: tuple[float, float] | None = None
    box: CraneBox | None = None

    @property
    def has_box(self) -> bool:
        return bool(self.box or (self.command and self.command.step))


class Answer(NamedTuple):
    """To one request of an operator."""

    operator: str
    id: str
    ok: bool
    message: str
    asked: str | None = None
    """The control, as JSON. Journals of format 1 lack it."""


@dataclass(frozen=True, slots=True)
class Area:
    """Links that are closed as one."""

    links: tuple[LinkId, ...]
    operator: str
    since_ms: int
    reason: str | None = None
    remind_ms: int | None = None
    absent_links: tuple[LinkId, ...] = ()
    """Closed on an earlier layout, and not part of this one."""


class Note(NamedTuple):
    number: int
    text: str
    operator: str
    time_ms: int


@dataclass(slots=True)
class Decisions:
    """What operators have decided. It goes by name alone, so it outlives a change of layout."""

    paused: bool = False
    paused_vehicles: set[VehicleId] = field(default_factory=set)
    withdrawn: set[str] = field(default_factory=set)
    removed: set[VehicleId] = field(default_factory=set)
    closed_links: list[LinkId] = field(default_factory=list)
    """Those closed by themselves, whether or not an area has them too."""
    absent_links: list[LinkId] = field(default_factory=list)
    """Closed on an earlier layout, and not part of this one."""
    areas: dict[str, Area] = field(default_factory=dict)
    wind_stops: set[CraneId] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)
    notes_written: int = 0
    answered: list[Answer] = field(default_factory=list)
    """The latest requests, so that a repeat is not carried out again."""


@dataclass(frozen=True, slots=True)
class Site:
    """The layout, as a digest of each of its parts, and the fleet."""

    layout: Mapping[str, str]
    fleet: tuple[VehicleId, ...]

    @classmethod
    def of(cls, terminal: Terminal, fleet: Mapping[VehicleId, NodeId]) -> Self:
        parts = _places(terminal) | _clearances(terminal)
        return cls({name: _digest(rows) for name, rows in parts.items()}, tuple(fleet))

    def has_the_places_of(self, terminal: Terminal) -> bool:
        return all(self.layout[name] == _digest(rows) for name, rows in _places(terminal).items())


@dataclass(frozen=True, slots=True)
class Shelf:
    kind: AlarmKind
    subject: str
    operator: str
    until_ms: int


@dataclass(frozen=True, slots=True)
class Alarms:
    active: tuple[Alarm, ...] = ()
    shelves: tuple[Shelf, ...] = ()


@dataclass(frozen=True, slots=True)
class Counters:
    tasks_accepted: int = 0
    plan_version: int = 0


@dataclass(frozen=True, slots=True)
class Ships:
    known: tuple[Ship, ...] = ()


@dataclass(frozen=True, slots=True)
class Revisions:
    answered: Mapping[str, RevisionReply] = field(default_factory=dict)
    """The latest ones, by id and digest, so that a late copy does not undo a newer list."""


SavedPart: TypeAlias = (
    SavedVehicle | SavedCrane | Decisions | Site | Alarms | Counters | Ships | Revisions | Series
)
_KEYS: dict[type, str] = {
    SavedVehicle: "vehicle/",
    SavedCrane: "crane/",
    Decisions: "operators",
    Site: "site",
    Alarms: "alarms",
    Counters: "counters",
    Ships: "ships",
    Revisions: "revisions",
    Series: "measured/",
}
_CODECS: dict[type, TypeAdapter[Any]] = {kind: TypeAdapter(kind) for kind in _KEYS}


class Arrival(NamedTuple):
    """A vehicle's word that it reached a node: history for replay, never needed for a restart."""

    time_ms: int
    vehicle: VehicleId
    node: NodeId
    departed_ms: int | None
    """When it left the node before; None if it was located here."""


@dataclass(slots=True)
class Step:
    """No command goes out until the rest of its step, and its events, are in the journal."""

    commands: list[Command] = field(default_factory=list)
    tasks: list[TaskRecord] = field(default_factory=list)
    """Copies of the tasks that changed."""
    documents: dict[str, Document] = field(default_factory=dict)
    """Each replaces the one under its key, such as `vehicle/AGV1`."""
    arrivals: list[Arrival] = field(default_factory=list)

    def keep(self, part: SavedPart, name: str = "") -> None:
        kind = type(part)
        self.documents[_KEYS[kind] + name] = _CODECS[kind].dump_python(part, mode="json")


@dataclass(frozen=True, slots=True)
class Saved:
    """All that a restart needs. Its size follows the work under way, not the work done."""

    tasks: list[TaskRecord] = field(default_factory=list)
    """Those not finished."""
    last_seq: int = 0
    vehicles: Mapping[VehicleId, SavedVehicle] = field(default_factory=dict)
    cranes: Mapping[CraneId, SavedCrane] = field(default_factory=dict)
    decisions: Decisions = field(default_factory=Decisions)
    site: Site | None = None
    alarms: Alarms = Alarms()
    counters: Counters = Counters()
    ships: Ships = Ships()
    revisions: Revisions = field(default_factory=Revisions)
    measured: Measured = field(default_factory=dict)

    @classmethod
    def read(
        cls, tasks: list[TaskRecord], documents: Mapping[str, Document], last_seq: int
    ) -> Self:
        """From a journal of any format. Raises ValueError if a document is damaged."""

        def each(kind: type[T]) -> dict[str, T]:
            prefix, codec = _KEYS[kind], _CODECS[kind]
            return {
                key.removeprefix(prefix): codec.validate_python(document)
                for key, document in documents.items()
                if key.startswith(prefix)
            }

        documents = _with_decisions_together(documents)
        measured: dict[str, dict[Figure, Series]] = {}
        for name, series in each(Series).items():
            machine, _, figure = name.rpartition("/")
            measured.setdefault(machine, {})[Figure(figure)] = series
        return cls(
            tasks,
            last_seq,
            each(SavedVehicle),
            each(SavedCrane),
            each(Decisions)[""],
            each(Site).get(""),
            each(Alarms).get("", Alarms()),
            each(Counters).get("", Counters()),
            each(Ships).get("", Ships()),
            each(Revisions).get("", Revisions()),
            measured,
        )


def _with_decisions_together(documents: Mapping[str, Document]) -> Mapping[str, Document]:
    """Format 1 kept each machine's pause, withdrawal and removal in its own document."""
    key = _KEYS[Decisions]
    if "withdrawn" in (decisions := documents.get(key, {})):
        return documents
    machines = {name.partition("/")[2]: body for name, body in documents.items() if "/" in name}
    flags = {"paused": "paused_vehicles", "withdrawn": "withdrawn", "removed": "removed"}
    named = {
        to: [n for n, body in machines.items() if body.get(flag)] for flag, to in flags.items()
    }
    return {**documents, key: decisions | named}


_Rows: TypeAlias = list[tuple[str | float, ...]]


def _places(terminal: Terminal) -> dict[str, _Rows]:
    return {
        "nodes": [(node.id, node.x, node.y) for node in terminal.roads.nodes.values()],
        "links": [(*id, *chain(*link.bends)) for id, link in terminal.roads.links.items()],
        "cranes": [(rail.id, *rail.cranes) for rail in terminal.rails.values()],
        "handover points": [(at.node, at.rail, at.position_m) for at in terminal.stations.values()],
        "blocks": [(block.id, block.bays) for block in terminal.blocks.values()],
        "slots": [(slot,) for slot in terminal.slots],
    }


def _clearances(terminal: Terminal) -> dict[str, _Rows]:
    """What was safely apart under one of these may not be under another."""
    body, rails = terminal.body, terminal.rails.values()
    return {
        "vehicle size": [(float(body.length_m), float(body.width_m))] if body else [],
        "zones": [(node, *sorted(near)) for node, near in terminal.neighbours.items() if near],
        "crane gaps": [(rail.id, float(rail.gap_m)) for rail in rails],
        "rail ends": [(rail.id, float(rail.min_m), float(rail.max_m)) for rail in rails],
        "main trolleys": [(rail.id,) for rail in rails if rail.trolley],
        "racks": [(node,) for node in terminal.racks],
    }


def _digest(rows: _Rows) -> str:
    return sha256(repr(sorted(rows)).encode()).hexdigest()[:16]
