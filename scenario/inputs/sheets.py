"""This module finds the table in a workbook, and takes the cells of its known columns.

A row keeps its number as its line, so errors point at the right place.
"""

import csv
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .cells import Cells, cell_text, known_positions
from .delimited import MAX_TITLE_LINES, Header, find_header, refuse_summary_row
from .headings import Column
from .text import fault, quoted
from .workbook import Sheet, read_sheets

_MAX_HEADING_CHARACTERS = 200

# Finds a header as `find_header` does, from a path, a text, columns, advice and delimiters.
HeaderFinder = Callable[[Path, str, Sequence[Column], str, str], Header]


def sheet_cells(
    path: Path,
    data: bytes,
    columns: Sequence[Column],
    wanted: str,
    find: HeaderFinder = find_header,
) -> Cells:
    """Returns those of `columns` that the workbook's one sheet with such a table has.

    Other sheets may hold notes, or lists of names. Two sheets with such a table are refused.
    """
    found, errors = {}, []
    for name, sheet in read_sheets(path, data).items():
        text, numbers = _top(sheet)
        try:
            found[name] = sheet, find(path, text, columns, wanted, ","), numbers
        except InputError as error:
            errors.append(error)
    if not found:
        raise (
            errors[0] if errors else InputError(f"{path} is empty. Give it a table with {wanted}.")
        )
    numeric = [name for name in found if any(c.units for c in found[name][1].known.values())]
    if len(names := numeric or list(found)) > 1:
        both = " and ".join(map(quoted, names[:3]))
        raise InputError(f"{path}: the sheets {both} each hold such a table. Hide all but one.")
    return _below_header(path, *found[names[0]])


def _is_remark(values: dict[int, Any]) -> bool:
    """Returns whether a row holds only one text, which starts with #."""
    return len(values) == 1 and str(*values.values()).startswith("#")


def _top(sheet: Sheet) -> tuple[str, list[int]]:
    """Returns the rows that may hold the header as CSV text, and each of its columns' numbers."""
    rows = [sheet.rows.get(row, {}) for row in range(1, MAX_TITLE_LINES + 2)]
    numbers, out = sorted({column for values in rows for column in values}), io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
    for values in rows:
        cells = (cell_text(values.get(k), True)[:_MAX_HEADING_CHARACTERS] for k in numbers)
        writer.writerow(cells if values and not _is_remark(values) else ())
    return out.getvalue(), numbers


def _below_header(path: Path, sheet: Sheet, header: Header, numbers: list[int]) -> Cells:
    """Returns the cells below a header. `numbers` holds the sheet's column for each heading.

    A hidden row, a formula without a stored result, and a value past the last heading are refused.
    """
    if doubted := [row for row in sheet.doubts if row > header.line]:
        raise fault(path, min(doubted), sheet.doubts[min(doubted)])
    last = max(k for k, heading in zip(numbers, header.headings, strict=True) if heading.strip())
    lines = []
    for row in sorted(row for row in sheet.rows if row > header.line):
        values = sheet.rows[row]
        filled = [k for k, each in values.items() if each != "" and not str(each).isspace()]
        if not filled or (_is_remark(values) and filled[0] <= numbers[0]):
            continue
        if max(filled) > last:
            problem = f"{quoted(str(values[max(filled)]))} is past the last heading."
            raise fault(path, row, f"{problem} Give its column one on line {header.line}.")
        lines.append(row)
    if lines:
        values = sheet.rows[lines[-1]]
        refuse_summary_row(path, lines[-1], (str(values[k]) for k in sorted(values)))

    def text(row: int, number: int, numeric: bool) -> str:
        shown = None if numeric else sheet.shown.get((row, number))
        return shown or cell_text(sheet.rows[row].get(number), numeric)

    cells = {
        column: [text(row, numbers[position], bool(column.units)) for row in lines]
        for column, position in known_positions(path, header).items()
    }
    return Cells(header, lines, cells)
