"""The shell round the core: the order of journal and bus, real time, and the right to command."""
