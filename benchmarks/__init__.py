"""Measurements. Each module with `run(quick: bool) -> str` is one; `python -m benchmarks` runs them."""
