"""The two streams. Results go to standard output; progress and warnings to standard error."""

import logging
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...analysis.display import number as number
from ...analysis.display import percent as percent
from ...analysis.display import spelt

_VERDICT_STYLES = {"met": "green", "too-short": "yellow", "missed": "bold red"}


def console(stderr: bool = False) -> Console:
    """Without markup, so that users' text stays text. A pipe gets room for whole rows."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def plain(text: object, style: str = "") -> Text:
    """With control characters spelt out, so that an id cannot steer the terminal."""
    return Text(spelt(text), style)


def verdict_text(verdict: str) -> Text:
    return Text(verdict, _VERDICT_STYLES.get(verdict, ""))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]], left: int = 1) -> Table:
    """The first `left` columns are text, and the others numbers."""
    result = Table(box=None, header_style="bold", pad_edge=False, padding=(0, 1))
    for index, heading in enumerate(headings):
        result.add_column(
            plain(heading), justify="left" if index < left else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return result


class Warnings(logging.Handler):
    def __init__(self, errors: Console) -> None:
        super().__init__(logging.WARNING)
        self._errors = errors

    def emit(self, record: logging.LogRecord) -> None:
        self._errors.print(Text("Warning: ", "yellow") + plain(record.getMessage()), soft_wrap=True)
