"""This module holds what the reader of any kind of table gives: the cells of its known columns."""

from pathlib import Path
from typing import Any, NamedTuple

from .delimited import Header
from .headings import Column
from .text import fault, quoted


class Cells(NamedTuple):
    """Cells are a table's header, each row's line, and the text under each known heading."""

    header: Header
    lines: list[int]
    by_column: dict[Column, list[str]]


def known_positions(path: Path, header: Header) -> dict[Column, int]:
    """Returns each known column's position in the header, and refuses one that is given twice."""
    positions: dict[Column, int] = {}
    for position, column in header.known.items():
        if (earlier := positions.setdefault(column, position)) != position:
            raise fault(
                path,
                header.line,
                f"columns {earlier + 1} and {position + 1}, {quoted(header.headings[earlier])} and "
                f"{quoted(header.headings[position])}, both give {column.name}. Keep one.",
            )
    return positions


def cell_text(value: Any, numeric: bool) -> str:
    """Returns a workbook's or a Parquet file's value as text on one line.

    If the column is `numeric`, a number is written so that it has only one reading.
    """
    if value is None:
        return ""
    if isinstance(value, str):  # one that needs no change is not copied, as many cells may share it
        return value if value.isprintable() else " ".join(value.splitlines())
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = str(value)
    ambiguous = numeric and len(text.partition(".")[2]) == 3  # 1.234 might count thousands
    return text + "0" if ambiguous else text
