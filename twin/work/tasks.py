"""Tasks: what was asked, and how far each has come."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import StrEnum
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from twin.containers import bay_of
from twin.directions import CRANE_ONLY
from twin.directions import Direction as Direction
from twin.errors import InputError
from twin.names import CraneId, NodeId, TaskId, VehicleId, printable
from twin.site.terminal import Station, Terminal
from twin.time import to_ms
from twin.work.box_details import DETAILS, is_detail, read_details

MAX_RELEASE_S = 14 * 24 * 3600
FULL_20_FT_KG = 30_480
"""What a 20 ft box of unknown weight is taken to weigh: the most that ISO 668 rates it for."""
_NAMES_JUDGED = 64
_NO_PART_OF_A_NUMBER = re.compile(r"[\W_]")
_IDENTITY = (
    "container", "ship", "quay_crane", "block", "bay", "direction", "size",
    "cell", "weight_kg", "iso_type", "reefer", "dangerous_goods", "from_block", "from_bay",
    "other_blocks",
)  # fmt: skip

Identity: TypeAlias = dict[str, str | int | bool]
"""What is known of a box and its journey, by the columns of a task list."""


class Task(BaseModel):
    """One box to move to or from a bay. The fields are the columns of a task list.

    Those that begin with `x_` are passed through as text, in `model_extra`.
    """

    model_config = ConfigDict(
        frozen=True, extra="allow", coerce_numbers_to_str=True, str_strip_whitespace=True
    )

    task: TaskId = Field(min_length=1, max_length=128)
    quay_crane: CraneId = ""
    """Empty for a truck or a shift."""
    block: str
    """With `bay`, not needed for the work of a quay crane alone."""
    bay: int
    release_s: float = Field(0.0, ge=0, le=MAX_RELEASE_S, allow_inf_nan=False)
    """Seconds after submission before which the box is not available: a truck's appointment."""
    direction: Direction = Direction.DISCHARGE
    size: int | None = Field(None, ge=10, le=53)
    """In feet."""
    container: str | None = Field(None, max_length=32)
    ship: str | None = Field(None, max_length=64)
    arrival_s: float = Field(0.0, ge=0, le=MAX_RELEASE_S, allow_inf_nan=False)
    """Seconds after submission at which the ship is at its berth."""
    due_s: float | None = Field(None, ge=0, le=2 * MAX_RELEASE_S, allow_inf_nan=False)
    """Seconds after submission by which the ship should be done."""
    priority: int = Field(0, ge=-9, le=9)
    """When vehicles are short, the cranes with the higher priority get them first."""
    cell: str | None = None
    """Its place on the ship, as BBBRRTT."""
    weight_kg: int | None = None
    iso_type: str | None = None
    reefer: bool = False
    dangerous_goods: str | None = None
    """Its IMDG classes, or any other mark."""
    other_blocks: str | None = None
    """Where a discharged box may go instead, parted by spaces."""
    from_block: str | None = None
    """With `from_bay`: where a shift begins."""
    from_bay: int | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_its_own_places(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        direction = given.get("direction")
        if direction in CRANE_ONLY:
            given = given | {"block": "", "bay": 0}
        if direction != Direction.SHIFT and ("from_block" in given or "from_bay" in given):
            given = given | {"from_block": None, "from_bay": None}
        return given

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: object) -> object:
        """Other names are ignored, but under `directon` a load would become a discharge."""
        if not isinstance(given, dict) or given.keys() <= _FIELDS:
            return given
        others = {str(name): value for name, value in given.items() if name not in _FIELDS}
        for name in islice(others, _NAMES_JUDGED):
            if not is_detail(name) and (meant := _field_like(name[:32])) and meant not in given:
                raise ValueError(f"'{printable(name)}' is no field (did you mean {meant}?)")
        return {name: given[name] for name in given.keys() & _FIELDS} | read_details(others)[0]

    @field_validator("task", "container", "ship")
    @classmethod
    def _fit_for_a_screen(cls, id: str | None) -> str | None:
        if id and not id.isprintable():
            raise ValueError("must not contain control characters")
        return id

    @field_validator(
        "bay", "from_bay", "release_s", "arrival_s", "due_s", "priority", mode="before"
    )
    @classmethod
    def _no_truth_value(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("must be a number")
        return value

    @property
    def ready_s(self) -> float:
        return max(self.release_s, self.arrival_s)

    @property
    def ship_bay(self) -> int | None:
        return bay_of(self.cell)

    @property
    def identity(self) -> Identity:
        known = {name: value for name in _IDENTITY if (value := getattr(self, name))}
        return known | (self.model_extra or {})

    @property
    def call(self) -> str | None:
        """The ship whose work it is. A truck's task is not, even if it names one."""
        return self.ship or None if self.quay_crane else None

    @property
    def box_move(self) -> tuple[str, Direction] | None:
        """What only one open task may do. A mark without a digit, such as TBN, is no number."""
        number = _NO_PART_OF_A_NUMBER.sub("", self.container or "").upper()
        if not number or number.isalpha() or self.direction.is_by_truck:
            return None
        return None if self.direction.is_hatch_cover else (number, self.direction)

    def differences(self, other: "Task") -> list[str]:
        """The columns in which they differ, details too."""
        if self == other:
            return []
        ours, theirs = (vars(task) | (task.model_extra or {}) for task in (self, other))
        return [column for column in ours | theirs if ours.get(column) != theirs.get(column)]

    def conflict_with(self, other: "Task") -> str | None:
        """The first column that makes it another task. Details of the box do not."""
        return next((c for c in _FIELDS if getattr(self, c) != getattr(other, c)), None)

    def stations(self, terminal: Terminal) -> tuple[Station, Station]:
        """Where the box is picked up and dropped. With no vehicle, both are its crane's station.

        Raises InputError if there is no such place, or the crane cannot do such work.
        """
        if self.direction.is_by_truck:
            if self.quay_crane:
                raise InputError("a truck's task has no quay crane")
            return (truck_station(terminal, self.block, self.bay),) * 2
        if self.direction is Direction.SHIFT:
            return self._shift_stations(terminal)
        if self.quay_crane not in terminal.quay_cranes:
            name = f"unknown quay crane '{printable(self.quay_crane)}'"
            known = ", ".join(terminal.quay_cranes)
            raise InputError(f"{name if self.quay_crane else 'no quay crane'} (known: {known})")
        quay = terminal.quay_station(self.quay_crane, self.ship_bay)
        if self.direction.is_crane_only:
            trolley = terminal.figures[self.quay_crane].trolley
            if trolley is None or trolley.crane_only_ms(self.direction) is None:
                key = "hatch_cover_s" if self.direction.is_hatch_cover else "restow_s"
                keys = key if trolley else f"dual_trolley and {key}"
                raise InputError(f"{self.direction} needs {keys} under [quay] in the terminal file")
            return quay, quay
        yard = yard_station(terminal, self.block, self.bay)
        return (yard, quay) if self.direction is Direction.LOAD else (quay, yard)

    def origin(self, terminal: Terminal) -> Station:
        """Of a shift."""
        if self.from_block is None or self.from_bay is None:
            raise InputError("a shift needs from_block and from_bay")
        return yard_station(terminal, self.from_block, self.from_bay)

    def _shift_stations(self, terminal: Terminal) -> tuple[Station, Station]:
        if self.quay_crane:
            raise InputError("a shift has no quay crane")
        origin, yard = self.origin(terminal), yard_station(terminal, self.block, self.bay)
        if origin.node == yard.node:
            raise InputError("both bays have one handover point, so no vehicle can shift the box")
        return origin, yard


_IN_TWINS = (Direction.DISCHARGE, Direction.LOAD)
_FIELDS = dict.fromkeys(name for name in Task.model_fields if name not in DETAILS).keys()
"""Those that say what is to be done, in their order."""


@lru_cache(maxsize=256)
def _field_like(name: str) -> str | None:
    stems = {field.removesuffix("_s"): field for field in _FIELDS}
    alike = get_close_matches(name.lower().removesuffix("_s"), stems, 1, 0.85)
    return stems[alike[0]] if alike else None


def are_twins(terminal: Terminal, first: Task, second: Task) -> bool:
    """Whether two boxes that follow each other at a crane can share one lift and one vehicle."""
    shared = ("quay_crane", "direction", "block", "ship", "ready_s")
    if first.direction not in _IN_TWINS or not first.size == second.size == 20:
        return False
    trolley = terminal.figures[first.quay_crane].trolley
    weight_kg = sum(box.weight_kg or FULL_20_FT_KG for box in (first, second))
    alike = all(getattr(first, name) == getattr(second, name) for name in shared)
    stands = {terminal.quay_station(first.quay_crane, box.ship_bay) for box in (first, second)}
    return alike and len(stands) == 1 and trolley is not None and weight_kg <= trolley.twin_limit_kg


def twins_among(terminal: Terminal, batch: Iterable[Task]) -> dict[TaskId, TaskId]:
    """The second box of each twin lift, by the first. Only a crane with a trolley makes them."""
    twins: dict[TaskId, TaskId] = {}
    single: dict[CraneId, Task] = {}
    for task in batch:
        before = single.pop(task.quay_crane, None)
        if before and are_twins(terminal, before, task):
            twins[before.task] = task.task
        elif task.quay_crane and terminal.figures[task.quay_crane].trolley:
            single[task.quay_crane] = task
    return twins


def yard_station(terminal: Terminal, block: str, bay: int) -> Station:
    if block not in terminal.blocks:
        known = ", ".join(terminal.blocks)
        raise InputError(f"unknown block '{printable(block)}' (known: {known})")
    bays = terminal.blocks[block].bays
    if not 1 <= bay <= bays:
        raise InputError(f"block {block} has bays 1 to {bays}, not bay {printable(str(bay), 20)}")
    return terminal.blocks[block].station(bay)


def truck_station(terminal: Terminal, block: str, bay: int) -> Station:
    yard_station(terminal, block, bay)  # raises if there is no such bay
    return terminal.blocks[block].truck_station(bay)


class TaskState(StrEnum):
    QUEUED = "queued"
    ASSIGNED = "assigned"
    PICKING_UP = "picking_up"
    ON_BOARD = "on_board"
    DROPPING = "dropping"
    COMPLETED = "completed"
    CANCELLED = "cancelled"

    @property
    def is_final(self) -> bool:
        return self in (TaskState.COMPLETED, TaskState.CANCELLED)


_S = TaskState
_NEXT_STATES: dict[TaskState, set[TaskState]] = {
    # On board at once if an operator identifies a load. A lift with no vehicle counts as a drop.
    # Racks add no state: a box waits on one for its pickup, and its drop lasts until it is off it.
    _S.QUEUED: {_S.ASSIGNED, _S.ON_BOARD, _S.DROPPING, _S.CANCELLED},
    _S.ASSIGNED: {_S.QUEUED, _S.PICKING_UP, _S.CANCELLED},
    _S.PICKING_UP: {_S.ON_BOARD, _S.ASSIGNED},  # back, if the lift fails
    _S.ON_BOARD: {_S.DROPPING, _S.QUEUED, _S.COMPLETED, _S.CANCELLED},  # or moved by hand
    _S.DROPPING: {_S.COMPLETED, _S.ON_BOARD, _S.QUEUED},
    _S.COMPLETED: set(),
    _S.CANCELLED: set(),
}


@dataclass(slots=True)
class TaskRecord:
    """A task in the terminal's care. `task` is as last listed, so that a repeat is recognised."""

    task: Task
    number: int
    """Its place in the order of acceptance."""
    accepted_ms: int
    ready_ms: int
    block: str
    bay: int
    state: TaskState = TaskState.QUEUED
    vehicle: VehicleId | None = None
    priority: int = 0
    """What operators have moved it up or down its crane's queue."""
    rank: list[int] = field(default_factory=list)
    """Its place in that queue among equal priorities."""
    after: TaskId | None = None
    """A task that must be picked up first."""
    cancelling: bool = False
    """Cancelled with the box off the ship: it is still set down, at `block` and `bay`."""
    twin: TaskId | None = None
    """The other 20 ft box of the same lift. The one accepted first stands for both in the plan."""
    yard_crane: CraneId | None = None
    pickup_start_ms: int | None = None
    pickup_end_ms: int | None = None
    drop_start_ms: int | None = None
    drop_end_ms: int | None = None
    returning: bool = False
    """An export box that cannot be loaded now. It is set down in its bay, and queues again."""
    release_ms: int = -1
    """With the next two, the moments that the task's time columns stand for."""
    arrival_ms: int = -1
    due_ms: int | None = None
    pickup_crane: CraneId | None = None
    """Of a shift, whose `yard_crane` sets the box down."""
    pickup_node: NodeId | None = None
    """With `drop_node`: the lane in which the lift was last begun."""
    drop_node: NodeId | None = None
    rack: NodeId | None = None
    """The rack that it holds: its box is on it, or on the way onto it or off it."""
    rack_doubt: str | None = None
    """Why nobody can be sure whether the box is on that rack. Only an operator ends that."""
    is_redirected: bool = False
    """An operator chose `block` and `bay`, so the planner may not."""

    def __post_init__(self) -> None:
        if self.release_ms < 0:
            task, sent_ms = self.task, self.accepted_ms
            self.release_ms = sent_ms + to_ms(task.release_s)
            self.arrival_ms = sent_ms + to_ms(task.arrival_s)
            self.due_ms = None if task.due_s is None else sent_ms + to_ms(task.due_s)

    @property
    def id(self) -> TaskId:
        return self.task.task

    @property
    def identity(self) -> Identity:
        """With the place in the yard that holds now."""
        return self.task.identity | ({"block": self.block, "bay": self.bay} if self.block else {})

    @property
    def set_down_at(self) -> tuple[str, int]:
        """The block and bay in which its box is to be stacked next."""
        task = self.task
        if self.returning and task.from_block and task.from_bay:
            return task.from_block, task.from_bay
        return self.block, self.bay

    @property
    def is_in_other_block(self) -> bool:
        """The planner has chosen one of its `other_blocks`."""
        may_choose = self.task.other_blocks and self.task.direction is Direction.DISCHARGE
        return bool(may_choose) and self.block != self.task.block and not self.is_redirected

    @property
    def is_lifted(self) -> bool:
        return self.state not in (_S.QUEUED, _S.ASSIGNED) or self.rack is not None

    @property
    def is_bound_for_stack(self) -> bool:
        """From its rack, where only a yard crane's lift is still to come."""
        return self.rack is not None and self.state is _S.DROPPING

    @property
    def goes_back(self) -> bool:
        """Of an export box: it is on its way to the yard."""
        return self.cancelling or self.returning

    @property
    def is_bound_for_ship(self) -> bool:
        """An export box that has left its bay, and can still be stopped."""
        has_left = self.is_lifted and not (self.state is _S.DROPPING or self.state.is_final)
        return has_left and not self.goes_back and self.task.direction is Direction.LOAD

    @property
    def is_at_quay_crane(self) -> bool:
        """Its lift there is going on."""
        if self.task.direction is Direction.DISCHARGE:
            return self.state is _S.PICKING_UP
        return bool(self.task.quay_crane) and self.state is _S.DROPPING and not self.goes_back

    def advance(self, state: TaskState) -> None:
        if state not in _NEXT_STATES[self.state]:
            raise AssertionError(f"task {self.id} cannot go from {self.state} to {state}")
        self.state = state
