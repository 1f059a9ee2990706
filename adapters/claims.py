"""What controllers of one terminal tell each other: who is in command, and on which journal."""

from pydantic import Field

from adapters.wire import Wire
from twin.messages.controls import CloseArea, CloseLink, HoldShip, Pause, WindStop
from twin.names import VehicleId


class StopMessage(Wire):
    operator: str = Field(max_length=128)
    id: str = Field(max_length=128)
    control: Pause | CloseLink | CloseArea | WindStop | HoldShip = Field(discriminator="command")


class ClaimMessage(Wire):
    """Sent several times a second by every controller, and never retained."""

    controller: str = Field(max_length=128)
    """Names one run of one process."""
    beat: int
    started_unix_s: float
    commanding_since_unix_s: float | None = None
    database: str | None = Field(None, max_length=128)
    """Names its PostgreSQL database, or is empty until it has reached it. The rest needs this."""
    term: int | None = None
    """While it commands. 0: it cannot reach the database, and only stops vehicles."""
    step: int | None = Field(None, ge=0, lt=2**63)
    """How many of the journal's writes it knows."""
    not_ready: str | None = Field(None, max_length=500)
    """Why a standby could not take over now."""
    unwritten_stops: tuple[StopMessage | VehicleId, ...] | None = None
    """Carried out, but not in the journal. Whoever commands next takes them over."""


class JournalMessage(Wire):
    """How far the journal in command has come. No last will replaces it, unlike the status."""

    controller: str = Field(max_length=128)
    journal: str = Field(max_length=128)
    """Its id, which a copy or a backup shares."""
    step: int
    """How many writes it has had."""
    seq: int
    open_tasks: int
