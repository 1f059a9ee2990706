"""Their mistake and ours are different exceptions."""

from typing import Any


class InputError(ValueError):
    """A file, an option or a message is wrong. The text is a sentence for whoever sent it."""


class WorkFailed(RuntimeError):
    """The input was fine but the work could not be done. The text is a sentence for the user."""

    run: Any = None
    """Of a simulation that stuck: the `Run` up to then."""
