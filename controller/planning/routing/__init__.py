"""The lower level: conflict-free routes, one vehicle at a time."""
