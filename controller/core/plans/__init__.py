"""When to replan, what the planner is shown, and how its answer takes effect."""
