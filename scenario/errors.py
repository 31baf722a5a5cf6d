"""The two ways in which a command can fail."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the place and the fix. Exit status 2."""


class RunError(RuntimeError):
    """The input was good, but the run could not be finished. Exit status 1."""
