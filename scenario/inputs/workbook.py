"""This module reads the sheets of an .xlsx workbook, and keeps only the cells that hold something.

Formatting, a merged range or a link can stretch a sheet over a million rows. openpyxl's ordinary
reader makes an object for each such cell, so this module takes the rows from its streaming parser.
"""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import MIB, quoted

WORKBOOK = b"PK\x03\x04"  # the first bytes of such a file
_MAX_UNPACKED_BYTES = 128 * MIB
# A table's XML packs about 10 to 1. Any file may unpack to the bytes, and beyond them to the ratio.
_FREE_BYTES, _MAX_RATIO = 4 * MIB, 100
_FIXED_DIGITS = re.compile(r"(0{1,30})(?:\.(0{1,15}))?")  # a number format such as 000 or 0.00


@dataclass
class Sheet:
    """A sheet holds the values of a worksheet's filled cells. Rows and columns count from 1."""

    rows: dict[int, dict[int, Any]] = field(default_factory=dict)  # values by row, then by column
    shown: dict[tuple[int, int], str] = field(default_factory=dict)  # numbers shown as 007 or 1.50
    doubts: dict[int, str] = field(default_factory=dict)  # why a row may not hold what it shows


def read_sheets(path: Path, data: bytes) -> dict[str, Sheet]:
    """Returns, by name, the sheets of a workbook that are visible and not empty."""
    import openpyxl

    try:
        _check_archive(path, data)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            visible = (each for each in book.worksheets if each.sheet_state == "visible")
            sheets = {each.title: _read_sheet(book, each) for each in visible}
    except InputError:
        raise
    except Exception as error:  # of the archive, its XML, or what that describes
        raise InputError(
            f"{path} is a damaged archive or workbook ({error}). Save it as .xlsx again."
        ) from None
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _check_archive(path: Path, data: bytes) -> None:
    """Refuses an archive that is no workbook, or that unpacks to far more than a table would."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path} is a zip archive, or a workbook that is not .xlsx. Save the table as "
                ".xlsx or as CSV UTF-8."
            )
        unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
    if unpacked_bytes > min(_MAX_UNPACKED_BYTES, max(_FREE_BYTES, _MAX_RATIO * len(data))):
        raise InputError(
            f"{path} unpacks to {unpacked_bytes / MIB:,.0f} MiB, which is too much for a workbook "
            "of its size. Save the table as CSV or Parquet."
        )


def _read_sheet(book: Any, worksheet: Any) -> Sheet:
    """Returns one worksheet of a read-only workbook, with the stored results of its formulas."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    sheet, formats = Sheet(), dict[int, Any]()

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> Any:
            """Returns a cell, and notes a formula whose result is not stored."""
            cell, formula = super().parse_cell(element), element.find(FORMULA_TAG)
            if formula is not None and cell["value"] is None and cell["data_type"] != "str":
                place = f"{get_column_letter(cell['column'])}{cell['row']}"
                sheet.doubts.setdefault(
                    cell["row"],
                    f"the formula {quoted('=' + (formula.text or ''))} in {place} has no stored "
                    "result. Open the workbook in a spreadsheet program, and save it.",
                )
            return cell

    with worksheet._get_source() as source:
        dates = book.epoch, book._date_formats, book._timedelta_formats
        parser = Parser(source, worksheet._shared_strings, True, *dates)
        for row, cells in parser.parse():
            hidden = parser.row_dimensions.pop(str(row), {}).get("hidden") in ("1", "true")
            for cell in (cell for cell in cells if cell["value"] is not None):
                value, style = cell["value"], cell["style_id"]
                sheet.rows.setdefault(row, {})[cell["column"]] = value
                if style and type(value) in (int, float):
                    if style not in formats:
                        code = ReadOnlyCell(worksheet, **cell).number_format
                        formats[style] = _FIXED_DIGITS.fullmatch(code)
                    if formats[style] and (text := _padded(value, *formats[style].groups(""))):
                        sheet.shown[row, cell["column"]] = text
            if hidden and row in sheet.rows:
                problem = "this row is hidden or filtered out. Show it if it counts, or delete it."
                sheet.doubts.setdefault(row, problem)
    _spread_merged(sheet, parser.merged_cells.mergeCell if parser.merged_cells else ())
    return sheet


def _padded(value: float, whole: str, decimals: str) -> str | None:
    """Returns a number with the zeros that its format shows, or None if the format hides digits."""
    width = len(whole) + len(decimals) + bool(decimals) + (value < 0)
    text = f"{value:0{width}.{len(decimals)}f}"
    return text if float(text) == value else None


def _spread_merged(sheet: Sheet, ranges: Any) -> None:
    """Gives each filled row of a merged range the range's value, in its first column alone."""
    numbers = sorted(sheet.rows)
    for merged in ranges:
        left, top, right, bottom = merged.bounds
        value, shown = sheet.rows.get(top, {}).get(left), sheet.shown.get((top, left))
        for row in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
            kept = {k: each for k, each in sheet.rows[row].items() if not left <= k <= right}
            sheet.rows[row] = kept | {left: value} if value is not None else kept
            sheet.shown.pop((row, left), None)
            if shown:
                sheet.shown[row, left] = shown
