"""Measurements: each module with `run(quick) -> str` is one. `python -m benchmarks` runs them."""
