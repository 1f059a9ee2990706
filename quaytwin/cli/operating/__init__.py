"""Commands for a running terminal, and for what it has recorded."""
