"""Racks, where a vehicle and a yard crane hand a box over without meeting."""
