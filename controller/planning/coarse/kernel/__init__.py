"""The compiled part of the coarse schedule. Like the planner's kernel, it never allocates."""
