"""These exceptions are the two ways in which a command can fail."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the place and the fix (exit status 2)."""


class RunError(RuntimeError):
    """The input was good, but the run could not be finished (exit status 1)."""
