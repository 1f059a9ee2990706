"""The upper level: which job next, and on which vehicle."""
