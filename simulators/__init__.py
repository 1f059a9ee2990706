"""Simulated vehicles and cranes, their faults, and a referee. They know nothing of the plan."""
