"""The journal: what the controller must not forget, in SQLite."""

from controller.journal.batch import Batch, Recovered
from controller.journal.store import Journal, JournalError

__all__ = ["Batch", "Journal", "JournalError", "Recovered"]
