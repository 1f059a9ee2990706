"""Terminals by name."""

from twin.errors import InputError
from twin.names import printable
from twin.paper import paper_terminal
from twin.terminal import Terminal

BUILT_IN = {"paper": paper_terminal}


def load_terminal(name: str = "paper") -> Terminal:
    """A built-in terminal. Raises InputError if there is none of that name."""
    if name not in BUILT_IN:
        raise InputError(f"Unknown terminal '{printable(name)}' (known: {', '.join(BUILT_IN)}).")
    return BUILT_IN[name]()
