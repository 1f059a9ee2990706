"""The message with which controllers of one terminal find out which of them is in command."""

from pydantic import Field

from adapters.wire import Wire


class ClaimMessage(Wire):
    """Sent several times a second by every controller, and never retained."""

    controller: str = Field(max_length=128)
    """Names one run of one process."""
    beat: int
    started_unix_s: float
    commanding_since_unix_s: float | None = None
