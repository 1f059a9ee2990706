"""The journal: what the controller must not forget, in SQLite or PostgreSQL."""

from controller.journal.address import DatabaseUrl
from controller.journal.batch import Batch, Recovered
from controller.journal.database import JournalError, Superseded
from controller.journal.store import Journal

__all__ = ["Batch", "DatabaseUrl", "Journal", "JournalError", "Recovered", "Superseded"]
