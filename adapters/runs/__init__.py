"""Run files and their figures."""
