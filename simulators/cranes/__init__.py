"""Simulated cranes."""
