"""Commands that run a terminal, and test its machines."""
