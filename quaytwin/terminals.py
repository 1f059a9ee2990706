"""Terminals by name."""

from twin.errors import InputError
from twin.names import printable
from twin.paper import paper_terminal
from twin.terminal import Terminal

BUILT_IN = ("paper", "port", "mega")


def load_terminal(name: str = "paper") -> Terminal:
    """A built-in terminal. Raises InputError if there is none of that name."""
    if name not in BUILT_IN:
        raise InputError(f"Unknown terminal '{printable(name)}' (known: {', '.join(BUILT_IN)}).")
    if name == "paper":
        return paper_terminal()
    from twin.layouts.built_in import built_in_layout

    return built_in_layout(name).terminal
