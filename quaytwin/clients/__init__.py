"""The other end of the bus: following events, submitting tasks, giving commands."""
