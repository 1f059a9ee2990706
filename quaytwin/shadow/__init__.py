"""Shadow mode: a twin of a terminal that something else controls. It publishes nothing."""
