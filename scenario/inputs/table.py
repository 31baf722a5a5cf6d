"""This module reads a table's known columns as text or numbers, with errors that name the cell."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from ..errors import InputError
from .cells import Cells, known_positions
from .columnar import PARQUET, parquet_cells
from .delimited import Header, find_header, split_rows
from .headings import Column, spelling
from .numerals import Numerals
from .sheets import sheet_cells
from .text import decoded, fault, quoted, read_bytes
from .workbook import WORKBOOK


class Table:
    """A table holds the cells under a file's known headings. Rows count from 0, lines from 1."""

    def __init__(
        self, path: Path, header: Header, lines: list[int], cells: dict[Column, list[str]]
    ) -> None:
        self.path = path
        self.lines = lines
        self.cells = cells
        self._header = header
        self._headings = {column: header.headings[i] for i, column in header.known.items()}
        numeric = (cells[column] for column in cells if column.units)
        self._used: set[Column] = set()
        self._numerals = Numerals(numeric, header.delimiter)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: Column) -> bool:
        return column in self.cells

    def texts(self, column: Column) -> list[str]:
        """Returns a column's cells as text, and marks the column as used."""
        self._used.add(column)
        return self.cells[column]

    def ignored(self) -> tuple[str, ...]:
        """Returns the headings of the columns that have not been read so far."""
        known, headings = self._header.known, enumerate(map(str.strip, self._header.headings))
        return tuple(name for i, name in headings if name and known.get(i) not in self._used)

    def numbers(self, column: Column) -> Floats:
        """Returns a column's numbers in the reader's own unit, with NaN where empty or absent."""
        if column not in self:
            return np.full(len(self), np.nan)
        values = self._as_written(column)
        scale = column.spellings[spelling(self._headings[column])]
        if scale != 1:  # in decimal, so that 0.1234 km is exactly the float 123.4 m
            factor = Decimal(repr(scale))
            values = np.array([float(Decimal(repr(value)) * factor) for value in values.tolist()])
        self.refuse(column, np.isinf(values), "is too large. Check its exponent.")
        return values

    def required_numbers(self, column: Column) -> Floats:
        """Returns a column's numbers as `numbers` does, but refuses a row without a value."""
        values = self.numbers(column)
        self.refuse(column, np.isnan(values), "has no value. Fill it in, or delete the row.")
        return values

    def refuse(self, column: Column, wrong: NDArray[np.bool_], problem: str) -> None:
        """Raises InputError for the first row that `wrong` marks, if there is one."""
        if wrong.any():
            raise self.cell_fault(column, int(wrong.argmax()), problem)

    def refuse_near_misses(self, columns: Iterable[Column]) -> None:
        """Raises InputError if one of `columns` is absent, and an unknown heading resembles it."""
        absent = [column for column in columns if column not in self]
        for position, heading in enumerate(self._header.headings):
            if position in self._header.known:
                continue
            if names := [column.name for column in absent if column.resembles(heading)]:
                raise self.header_fault(
                    f"the heading {quoted(heading)} is misspelt, or lacks a known unit. Rename it "
                    f"{' or '.join(names)}, with values to match, or start it with note_ to have "
                    "the column ignored."
                )

    def cell_fault(self, column: Column, row: int, problem: str) -> InputError:
        """Returns the error for one cell. `problem` continues a sentence about that cell."""
        cell = self.cells[column][row]
        subject = quoted(cell) if cell.strip() else "the cell"
        place = f"in column {quoted(self._headings[column])}"
        return fault(self.path, self.lines[row], f"{subject} {place} {problem}")

    def header_fault(self, problem: str) -> InputError:
        """Returns the error for a problem with the header, at the header's line."""
        return fault(self.path, self._header.line, problem)

    def _as_written(self, column: Column) -> Floats:
        """Returns a column's numbers in the file's own unit."""
        cells = self.texts(column)
        if (values := self._numerals.read_plain(cells)) is not None:
            return values
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._numerals.read(cell)
            except ValueError as error:
                raise self.cell_fault(column, row, str(error)) from None
        return values


def read_table(
    path: Path, columns: Sequence[Column], *, wanted: str, max_rows: int, max_bytes: int
) -> Table:
    """Reads those of `columns` that a text file, a workbook or a Parquet file has.

    `wanted` tells the user, in an error, what a header needs.
    """
    data = read_bytes(path, max_bytes)
    if data.startswith(WORKBOOK):
        cells = sheet_cells(path, data, columns, wanted)
    elif data.startswith(PARQUET) and b"\0" in data:
        cells = parquet_cells(path, data, columns, wanted, max_rows, max_bytes)
    else:
        cells = _text_cells(path, decoded(path, data), columns, wanted, max_rows)
    if len(cells.lines) > max_rows:
        problem = f"the table is over the limit of {max_rows:,} rows. Cut it."
        raise fault(path, cells.lines[max_rows], problem)
    return checked_table(path, cells, max_bytes)


def checked_table(path: Path, cells: Cells, max_bytes: int) -> Table:
    """Returns the table of these cells, unless it has no rows or its numbers fill over `max_bytes`.

    Cells that share one long text cost nothing in a packed file, but do once they are parsed.
    """
    if not cells.lines:
        raise fault(path, cells.header.line, "the header has no rows below it. Add at least one.")
    table = Table(path, *cells)
    numeric = {column: texts for column, texts in cells.by_column.items() if column.units}
    sizes = {column: sum(map(len, texts)) for column, texts in numeric.items()}
    if sum(sizes.values()) > max_bytes:
        column = max(sizes, key=sizes.__getitem__)
        row = numeric[column].index(max(numeric[column], key=len))
        raise table.cell_fault(column, row, "is too long for a number. Write one such as -12.5.")
    return table


def _text_cells(
    path: Path, text: str, columns: Sequence[Column], wanted: str, max_rows: int
) -> Cells:
    """Returns the known columns of delimited text. It stops one row past `max_rows`."""
    header = find_header(path, text, columns, wanted)
    positions = known_positions(path, header)
    lines: list[int] = []
    cells: dict[Column, list[str]] = {column: [] for column in positions}
    targets = [(cells[column], position) for column, position in positions.items()]
    for line, row in islice(split_rows(path, text, header), max_rows + 1):
        lines.append(line)
        for target, position in targets:
            target.append(row[position])
    return Cells(header, lines, cells)
