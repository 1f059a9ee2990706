"""Compiles as the planner's kernel does, with a cache that also follows this folder."""

from pathlib import Path

from controller.planning.kernel import jit
from controller.planning.kernel.jit import Function

_DIGEST = jit.source_digest(Path(__file__).parent)


def entry_point(function: Function) -> Function:
    function.__qualname__ += f"_{_DIGEST}"
    return jit.entry_point(function)
