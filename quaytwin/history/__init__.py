"""What happened on a terminal, read from a journal or a run file, and the figures of it."""
