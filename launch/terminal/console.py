"""This module provides the consoles, text and tables with which the commands print.

Results go to standard output. Progress and warnings go to standard error.
"""

import logging
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...analysis.display import escaped
from ...analysis.display import number as number
from ...analysis.display import percent as percent

_VERDICT_STYLES = {"met": "green", "too-short": "yellow", "missed": "bold red"}


def console(stderr: bool = False) -> Console:
    """Returns a console for standard output, or for standard error.

    Rich's markup is off, so that a user's text is printed as it is. A pipe gets 120 columns, which
    is room for whole rows.
    """
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def plain(text: object, style: str = "") -> Text:
    """Returns styled text with control characters spelt out, so an id cannot steer the terminal."""
    return Text(escaped(text), style)


def verdict_text(verdict: str) -> Text:
    """Returns a demand verdict in its colour: green if met, yellow if too short, red if missed."""
    return Text(verdict, _VERDICT_STYLES.get(verdict, ""))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]], left: int = 1) -> Table:
    """Returns a borderless table whose first `left` columns are text, and the others numbers.

    Text is aligned to the left, and numbers to the right.
    """
    result = Table(box=None, header_style="bold", pad_edge=False, padding=(0, 1))
    for index, heading in enumerate(headings):
        result.add_column(
            plain(heading), justify="left" if index < left else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return result


class WarningHandler(logging.Handler):
    """This logging handler prints each warning on a console, after the word "Warning:"."""

    def __init__(self, errors: Console) -> None:
        super().__init__(logging.WARNING)
        self._errors = errors

    def emit(self, record: logging.LogRecord) -> None:
        """Prints the record's message as one line."""
        self._errors.print(Text("Warning: ", "yellow") + plain(record.getMessage()), soft_wrap=True)
