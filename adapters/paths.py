"""What stands at a path.

From Python 3.14 on, `Path.exists` and its kin answer "no" to any error, so they cannot tell a
file that is absent from one that we may not look at.
"""

import stat
from pathlib import Path
from typing import Literal


def found_at(path: Path) -> Literal["file", "folder", "device"] | None:
    """None if nothing is there, and OSError if that cannot be told. A pipe counts as a device."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISREG(mode):
        return "file"
    return "folder" if stat.S_ISDIR(mode) else "device"
