"""The parts of the dispatch core. Each works on the one `LiveTerminal`, and none does I/O."""
