"""The compiled part of the planner. It works on the tables of `tables`, and never allocates."""
