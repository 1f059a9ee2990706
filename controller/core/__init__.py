"""The core: takes a report and the time, and decides. No I/O."""
