"""The messages of a ship call: a revision's header and reply, and a ship's progress."""

from datetime import datetime
from hashlib import sha256
from typing import Self

from pydantic import ConfigDict, Field, StrictBool

from adapters.wire import Timestamp, Wire
from twin.messages.later_words import OrLater
from twin.messages.revisions import Effect, Line, Reordering, Revision, RevisionReply
from twin.names import CraneId
from twin.time import Timescale
from twin.work.ships import Punctuality, ShipProgress, ShipState


class RevisionHeader(Wire):
    """As the first entry of a list, it makes every task of the list an amendment."""

    # A misspelt `dry_run` must not cancel a ship's work.
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    revision: str = Field(min_length=1, max_length=128)
    """An id of the sender's choice. The same message is carried out only once."""
    replace: StrictBool = False
    dry_run: StrictBool = False
    expect: str | None = Field(None, min_length=1, max_length=128)
    """The `fingerprint` of a dry run. If the list would now do anything else, nothing is done."""

    @classmethod
    def is_one(cls, entry: object) -> bool:
        return (
            isinstance(entry, dict)
            and "task" not in entry
            and bool(entry.keys() & cls.model_fields)
        )

    def revision_of(self, payload: bytes) -> Revision:
        digest = sha256(payload).hexdigest()[:16]
        return Revision(self.revision, digest, self.replace, self.dry_run, self.expect)


class RevisionReplyMessage(Wire):
    revision: str
    ok: bool
    message: str
    dry_run: bool = False
    counts: dict[OrLater[Effect], int] = Field(default_factory=dict)
    lines: tuple[Line, ...] = ()
    reordered: tuple[Reordering, ...] = ()
    fingerprint: str | None = None
    """Of the list and all that it does. Only for a dry run, and a revision that expects one."""

    @classmethod
    def of(cls, reply: RevisionReply) -> Self:
        return cls(
            revision=reply.id,
            ok=reply.ok,
            message=reply.message,
            dry_run=reply.dry_run,
            counts=reply.counts,
            lines=reply.lines,
            reordered=reply.reordered,
            fingerprint=reply.fingerprint,
        )


class ShipMessage(Wire):
    ship: str
    state: ShipState
    done: int
    left: int
    cranes: tuple[CraneId, ...]
    """Those that still have a box of it to lift."""
    arrival: Timestamp | None
    due: Timestamp | None
    finish: Timestamp | None
    """The end of its last quay lift, expected or past. Null if nobody can say."""
    finish_early: Timestamp | None = None
    """From here to `finish_late` is an 80% range. Both are null once that lift is past."""
    finish_late: Timestamp | None = None
    reason: str | None = None
    """Why there is no finish, or what it takes for granted."""
    punctuality: Punctuality | None = None
    """Null without a due time, and before that time while there is no finish."""

    @classmethod
    def of(cls, ship: ShipProgress, timescale: Timescale) -> Self:
        def utc(at_ms: int | None) -> datetime | None:
            return None if at_ms is None else timescale.utc(at_ms)

        return cls(
            ship=ship.ship,
            state=ship.state,
            done=ship.done,
            left=ship.left,
            cranes=ship.cranes,
            arrival=utc(ship.arrival_ms),
            due=utc(ship.due_ms),
            finish=utc(ship.finish_ms),
            finish_early=utc(ship.finish_early_ms),
            finish_late=utc(ship.finish_late_ms),
            reason=ship.reason,
            punctuality=ship.punctuality,
        )

    def encode(self) -> bytes:
        """With its nulls."""
        return self.model_dump_json().encode()
