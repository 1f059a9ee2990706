"""Around the core: the engine, which has no I/O, and its driver for real time."""
