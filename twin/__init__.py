"""What a terminal is, and what passes between its parts. No I/O and no clock."""
