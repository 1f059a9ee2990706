"""The compiled decoder and the paper's router, on the reservation table of the planner's kernel."""
