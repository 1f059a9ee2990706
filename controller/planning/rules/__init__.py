"""Dispatch rules in plain Python: they choose tasks and vehicles, and we find the routes."""
