"""Their mistake and ours are different exceptions."""


class InputError(ValueError):
    """A file, an option or a message is wrong. The text is a sentence for whoever sent it."""


class WorkFailed(RuntimeError):
    """The input was fine but the work could not be done. The text is a sentence for the user."""
