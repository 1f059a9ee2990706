"""The fixed things of a terminal: roads, cranes, vehicles and chargers."""
