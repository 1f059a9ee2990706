"""Commands to try a terminal or a list with no equipment."""
