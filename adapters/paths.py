"""What stands at a path, and writing a file there.

From Python 3.14 on, `Path.exists` and its kin answer "no" to any error, so they cannot tell a
file that is absent from one that we may not look at.
"""

import os
import stat
from pathlib import Path
from typing import Literal

from twin.errors import InputError, WorkFailed


def found_at(path: Path) -> Literal["file", "folder", "device"] | None:
    """None if nothing is there, and OSError if that cannot be told. A pipe counts as a device."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISREG(mode):
        return "file"
    return "folder" if stat.S_ISDIR(mode) else "device"


def write_whole(path: Path, content: bytes) -> None:
    """Writes the whole file, or leaves what was there."""
    try:
        if found_at(path) in ("device", "folder"):
            path.write_bytes(content)  # a pipe or a device must not be replaced by a file
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        wrong_path = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
        kind = InputError if isinstance(error, wrong_path) else WorkFailed
        raise kind(f"Cannot write {path}: {error.strerror}.") from error


def _replace(path: Path, content: bytes) -> None:
    # Cut short, because the file's own name may be as long as a name can be.
    draft = path.with_name(f".{path.name[:40]}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
