"""The exception that compiled code raises when a plug-in does something wrong."""

EXITS = "a plug-in may not end the program; raise ValueError to stop the job"


class Mistake(Exception):
    """A plug-in's mistake. Its arguments say what is wrong and, if known, the line and file."""
