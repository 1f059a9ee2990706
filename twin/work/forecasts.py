"""When work is expected to be done."""

from typing import NamedTuple


class Finish(NamedTuple):
    """The outcome should fall between the early and the late time four times in five."""

    finish_ms: int | None = None
    finish_early_ms: int | None = None
    finish_late_ms: int | None = None
    reason: str | None = None
    """Why there is no finish, or what it takes for granted."""
