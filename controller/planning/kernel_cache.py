"""A place for the compiled kernel when neither the installation nor the home can be written."""

import os
import stat
import tempfile
from pathlib import Path


def last_resort(installed: Path) -> Path | None:
    """None if numba finds a folder by itself, or if there is no safe one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    usual = (os.environ.get("NUMBA_CACHE_DIR"), installed / "__pycache__", Path(home) / "numba")
    if os.name != "posix" or any(folder and _can_write(Path(folder)) for folder in usual):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"quaytwin-kernel-{os.geteuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    # What lies there is run as code, so nobody else may have put it there.
    is_private = found.st_uid == os.geteuid() and not found.st_mode & 0o077
    return folder if is_private and stat.S_ISDIR(found.st_mode) else None


def _can_write(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)
