"""Terminals whose roads are generated from a few figures."""
