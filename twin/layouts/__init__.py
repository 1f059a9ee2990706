"""From a description to a terminal: roads generated, zones worked out, and all of it checked."""
