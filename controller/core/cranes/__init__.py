"""Crane moves and lifts."""
