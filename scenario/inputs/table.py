"""This module reads a table's known columns as text or numbers, with errors that name the cell."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from ..errors import InputError
from . import sheets
from .delimited import Header, find_header, split_rows
from .headings import Column, spelling
from .numerals import Numerals
from .text import decoded, fault, quoted, read_bytes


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
    if data.startswith(sheets.WORKBOOK):
        text, header = find_sheet(path, data, columns, wanted)
    else:
        parquet = data.startswith(sheets.PARQUET) and b"\0" in data
        text = sheets.parquet_text(path, data, max_rows) if parquet else decoded(path, data)
        header = find_header(path, text, columns, wanted)
    positions: dict[Column, int] = {}
    for position, column in header.known.items():
        if (earlier := positions.setdefault(column, position)) != position:
            raise fault(
                path,
                header.line,
                f"columns {earlier + 1} and {position + 1}, {quoted(header.headings[earlier])} and "
                f"{quoted(header.headings[position])}, both give {column.name}. Keep one.",
            )
    lines: list[int] = []
    cells: dict[Column, list[str]] = {column: [] for column in positions}
    targets = [(cells[column], position) for column, position in positions.items()]
    for line, row in split_rows(path, text, header):
        if len(lines) == max_rows:
            raise fault(path, line, f"the table is over the limit of {max_rows:,} rows. Cut it.")
        lines.append(line)
        for target, position in targets:
            target.append(row[position])
    if not lines:
        raise fault(path, header.line, "the header has no rows below it. Add at least one.")
    return Table(path, header, lines, cells)


def find_sheet(
    path: Path, data: bytes, columns: Sequence[Column], wanted: str
) -> tuple[str, Header]:
    """Returns the CSV text and the header of the one sheet that has a table of these columns.

    Other sheets may hold notes, or lists of names. Two sheets with such a table are refused.
    """
    found, first_error = [], InputError(f"{path} is empty. Give it a table with {wanted}.")
    for name, sheet in reversed(sheets.workbook_sheets(path, data).items()):
        try:
            found.append(
                (name, sheet, text := sheet.text(), find_header(path, text, columns, wanted))
            )
        except InputError as error:
            first_error = error
    if not found:
        raise first_error
    numeric = {
        name: sum(bool(c.units) for c in header.known.values()) for name, _, _, header in found
    }
    tables = [each for each in reversed(found) if numeric[each[0]] or not any(numeric.values())]
    if len(tables) > 1:
        names = " and ".join(quoted(name) for name, *_ in tables[:3])
        raise InputError(f"{path}: the sheets {names} each hold such a table. Hide all but one.")
    _, sheet, text, header = tables[0]
    sheet.check_rows_and_formulas(header.last_line)
    return text, header
