"""The two streams. Results go to standard output; progress and warnings to standard error."""

import logging
import re
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_VERDICT_STYLES = {"met": "green", "too-short": "yellow", "missed": "bold red"}


def console(stderr: bool = False) -> Console:
    """Without markup, so that users' text stays text. A pipe gets room for whole rows."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def plain(text: object, style: str = "") -> Text:
    """With control characters spelt out, so that an id cannot steer the terminal."""
    return Text(_CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text)), style)


def verdict_text(verdict: str) -> Text:
    return Text(verdict, _VERDICT_STYLES[verdict])


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, without an exponent for everyday sizes."""
    if value is None:
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def percent(share: float | None) -> str:
    """A share that is not zero never reads as zero."""
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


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
