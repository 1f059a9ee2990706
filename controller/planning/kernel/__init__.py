"""The compiled part of the planner. It works on the tables of `tables`, and never allocates."""

from pathlib import Path

import numba

from controller.planning.kernel_cache import last_resort

if _folder := last_resort(Path(__file__).parent):
    vars(numba.config)["CACHE_DIR"] = str(_folder)
