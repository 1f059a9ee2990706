"""The journal: what the controller must not forget, in SQLite."""

from controller.journal.store import Journal, JournalError

__all__ = ["Journal", "JournalError"]
