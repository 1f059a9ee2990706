"""Who takes which box, which way and when: see docs/planner.md."""
