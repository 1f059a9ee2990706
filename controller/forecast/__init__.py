"""When ships, cranes and tasks should be done: see docs/operating/forecasts.md."""
