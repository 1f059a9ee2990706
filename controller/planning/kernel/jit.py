"""How the kernel is compiled, and how its cache is kept honest."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Python owns every array, so reference counts (numba's "nrt") would only cost time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def source_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return sha256(b"".join(sources)).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent)


def _jit(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def compiled(function: Function) -> Function:
    """For a function that only compiled code calls."""
    return _jit(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """For a small function in an inner loop, where a call would cost more than the work."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def entry_point(function: Function) -> Function:
    """For a function that Python calls. It releases the GIL, and is cached on disk.

    Numba drops a cached function when its own file changes, but not when a callee's does. The
    cache file is named after the function, so a digest of the whole kernel goes into that name.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return _jit(function, cache=True, nogil=True)
    except RuntimeError:  # no folder can be written: compile at every start
        return _jit(function, nogil=True)
