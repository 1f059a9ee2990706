"""A list that changes tasks which are known already, and the answer to it."""

from dataclasses import dataclass, field
from enum import StrEnum

from twin.messages.later_words import OrLater
from twin.names import TaskId


@dataclass(frozen=True, slots=True)
class Revision:
    id: str
    """Chosen by the sender."""
    digest: str = ""
    """Of its content. A revision repeated with the same id and content is carried out once."""
    replace: bool = False
    """The list becomes all the remaining work of its ships, in its order."""
    dry_run: bool = False
    expect: str | None = None
    """The `fingerprint` of a dry run. If the list would now do anything else, nothing is done."""


class Effect(StrEnum):
    ADDED = "added"
    CHANGED = "changed"
    CANCELLED = "cancelled"
    TOO_LATE = "too_late"
    UNCHANGED = "unchanged"
    WRONG = "wrong"
    """Because of this task, none of the list is taken."""


@dataclass(frozen=True, slots=True)
class ColumnChange:
    column: str
    before: str
    after: str


@dataclass(frozen=True, slots=True)
class Line:
    effect: OrLater[Effect]
    task: TaskId
    """Empty for an entry without an id."""
    detail: str
    changes: tuple[ColumnChange, ...] = ()
    """These and the remark are in `detail` too."""
    remark: str = ""
    """What else follows for its box."""


@dataclass(frozen=True, slots=True)
class Reordering:
    """A task that gets another turn at its crane. It may be changed as well."""

    task: TaskId
    detail: str


@dataclass(frozen=True, slots=True)
class RevisionReply:
    id: str
    ok: bool
    message: str
    dry_run: bool = False
    counts: dict[Effect, int] = field(default_factory=dict)
    lines: tuple[Line, ...] = ()
    """Without the tasks that stay as they are. Of a very long list, only the first of each kind."""
    reordered: tuple[Reordering, ...] = ()
    fingerprint: str | None = None
    """Of the list and all that it does. Only for a dry run, and a revision that expects one."""
