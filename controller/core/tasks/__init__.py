"""The tasks, from their acceptance to their end."""
