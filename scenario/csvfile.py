"""This is the one CSV writer: UTF-8, commas, exact floats, and no text that a spreadsheet runs."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

# Semicolons and tabs split cells in some locales, and a leading # starts a comment in some readers.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^#')


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Writes rows as CSV, with a column for each key of any row, in the order first seen.

    None and NaN become empty cells.
    """
    records = list(rows)
    names = list(dict.fromkeys(name for record in records for name in record))
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        if names:
            file.write(_format_line(names))
            file.writelines(_format_line(map(record.get, names)) for record in records)


def protect(text: str) -> str:
    """Returns the text, after an apostrophe if it would be taken for a formula, or be trimmed."""
    return "'" + text if _needs_protection(text) else text


def unprotect(cell: str) -> str:
    """Returns the text from which `protect` made this cell. Any other cell is trimmed."""
    return cell[1:] if cell.startswith("'") and _needs_protection(cell) else cell.strip()


def _needs_protection(text: str) -> bool:
    """Returns whether the text starts like a formula, or has white space at either end."""
    # Looking past apostrophes keeps `=1` and `'=1` apart once both are protected.
    body = text.lstrip("'")
    return body.startswith(("=", "+", "-", "@")) or body != body.strip()


def _format_line(values: Iterable[object]) -> str:
    # A lone empty cell is quoted, or readers would skip its row.
    return (",".join(map(_format_cell, values)) or '""') + "\n"


def _format_cell(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value)
    if isinstance(value, int):
        return str(value)
    text = protect(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
