"""Terminals in files: our own TOML, VDMA LIF for roads, and drawings."""
