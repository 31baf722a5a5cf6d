"""This module turns workbooks and Parquet files into the delimited text that tables are read from.

A row keeps its number as its line, so errors point at the right place.
"""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import MIB, fault, quoted

WORKBOOK, PARQUET = b"PK\x03\x04", b"PAR1"  # the first bytes of each kind of file
_MAX_UNPACKED_BYTES = 128 * MIB  # of a workbook, which is read whole


def _cell_text(value: Any) -> str:
    """Returns a cell's value as text on one line, with numbers written unambiguously."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = str(value)
    if not isinstance(value, str) and len(text.partition(".")[2]) == 3:
        return text + "0"  # or 1.234 might be taken for thousands
    return " ".join(text.splitlines())


def _delimited(rows: Iterable[Iterable[Any]]) -> str:
    """Returns rows as CSV text, one line each. A row with only a # remark becomes an empty line."""
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
    for row in rows:
        cells = list(map(_cell_text, row))
        remark = cells and cells[0].startswith("#") and not any(cells[1:])
        writer.writerow([] if remark else cells)
    return out.getvalue()


def parquet_text(path: Path, data: bytes, max_rows: int) -> str:
    """Returns a Parquet file's content as CSV text, with the column names on the first line."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows > max_rows:
            raise InputError(f"{path} is over the limit of {max_rows:,} rows. Cut it.")
        table = file.read(use_threads=False)
        # Through text, a float32 is the short decimal that its writer meant.
        short = [
            column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
            for column in table.columns
        ]
        columns = [column.to_pylist() for column in short]
    except (OSError, ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    return _delimited([table.column_names, *zip(*columns, strict=True)])


def workbook_sheets(path: Path, data: bytes) -> dict[str, "Sheet"]:
    """Returns, by name, the sheets of an .xlsx workbook that are visible and not empty."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{path} is a zip archive, or a workbook that is not .xlsx. Save the table as "
                    ".xlsx or as CSV UTF-8."
                )
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path} is too large a workbook. Save it as CSV or Parquet.")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), data_only=only, keep_links=False)
                for only in (True, False)
            )
    except InputError:
        raise
    except Exception as error:  # of the archive, its XML, or what that describes
        raise InputError(
            f"{path} is a damaged archive or workbook ({error}). Save it as .xlsx again."
        ) from None
    return {
        sheet.title: Sheet(path, sheet, formulas[sheet.title])
        for sheet in values.worksheets
        if sheet.sheet_state == "visible" and any(_filled_cells(formulas[sheet.title]))
    }


def _filled_cells(sheet: Any) -> Iterator[Any]:
    """Returns the cells that hold something, without walking the sheet's whole range.

    Formatting alone can stretch a sheet over a million empty rows.
    """
    return (cell for cell in sheet._cells.values() if cell.value is not None)


class Sheet:
    """This is one worksheet, in two views: with its formulas, and with their stored results."""

    def __init__(self, path: Path, values: Any, formulas: Any) -> None:
        self._path, self._values, self._cells = path, values, list(_filled_cells(formulas))

    def text(self) -> str:
        """Returns the sheet as CSV text, with the stored result in place of each formula."""
        rows: dict[int, dict[int, Any]] = {}
        for cell in self._cells:
            rows.setdefault(cell.row, {})[cell.column] = self._values[cell.coordinate].value
        for merged in self._values.merged_cells.ranges:  # one value that stands for several rows
            value = rows.get(merged.min_row, {}).get(merged.min_col)
            for row in rows.keys() & range(merged.min_row, merged.max_row + 1):
                rows[row][merged.min_col] = value
        columns = sorted({column for row in rows.values() for column in row})
        return _delimited(
            [rows[row].get(column) for column in columns] if row in rows else []
            for row in range(1, max(rows) + 1)
        )

    def check_rows_and_formulas(self, header_line: int) -> None:
        """Refuses a hidden row, or a formula without a stored result, below the header.

        In both cases, what the sheet shows may differ from what it holds.
        """
        for cell in (cell for cell in self._cells if cell.row > header_line):
            stored = self._values[cell.coordinate]
            if cell.data_type == "f" and stored.value is None and stored.data_type != "str":
                raise fault(
                    self._path,
                    cell.row,
                    f"the formula {quoted(str(cell.value))} in {cell.coordinate} has no stored "
                    "result. Open the workbook in a spreadsheet program, and save it.",
                )
            if self._values.row_dimensions[cell.row].hidden:
                problem = "this row is hidden or filtered out. Show it if it counts, or delete it."
                raise fault(self._path, cell.row, problem)
