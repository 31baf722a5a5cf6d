"""This module splits delimited text, such as CSV, into its header and its rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .headings import Column, spelling
from .numerals import is_missing, is_number
from .text import MIB, fault, quoted

MAX_TITLE_LINES = 100
MAX_LINE_CHARACTERS = MIB

# A table of one column gets the first delimiter, which leaves its decimal commas whole.
DELIMITERS = ";,\t| "
_LINE = re.compile(r"[^\r\n]+(?:\r{0,2}\n|\r)?|\r{0,2}\n|\r")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # not a spreadsheet's #N/A or #DIV/0!
_SUMMARY_LABEL = re.compile(
    r"(grand ?|sub ?)?(totals?|sum|mean|average|avg|median):?", re.IGNORECASE
)
_SEP_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])', re.IGNORECASE)
# How files start that are not tables, with the name of each format.
_OTHER_FORMS = {
    r'\s*\{\s*".*"(Feature|FeatureCollection|coordinates)"': "GeoJSON",
    r'\s*(\[\s*)?(\{\s*"|\[\s*-?\d)': "JSON",
    r"\s*<(\?xml|!DOCTYPE|html|kml|gpx)": "XML or HTML",
}


class Header(NamedTuple):
    """A header says where the headings are, how cells are split, and which columns are known."""

    line: int  # the header's first line, counted from 1
    last_line: int  # a quoted heading may hold a line break
    delimiter: str
    headings: list[str]
    known: dict[int, Column]  # the recognized columns, by their position from 0


def find_header(
    path: Path, text: str, columns: Sequence[Column], wanted: str, delimiters: str = DELIMITERS
) -> Header:
    """Returns the header: the line, above the first row of numbers, that names the most `columns`.

    Its delimiter is one of `delimiters`. `wanted` tells the user, in an error, what a header needs.
    """
    for pattern, form in _OTHER_FORMS.items():
        if re.match(pattern, text[:4096], re.DOTALL):
            raise fault(path, 1, f"this is {form}, not a table. Export one, with {wanted}.")
    lines = list(islice(_lines(path, text), MAX_TITLE_LINES + 1))
    declared = _SEP_DECLARATION.match(text)
    delimiters = declared[1] if declared else delimiters
    by_spelling = {key: column for column in columns for key in column.spellings}
    best = None
    for index in range(len(lines)):
        if best and index >= best.last_line and _is_data(lines[index], best):
            break
        found = max(
            (_as_header(lines, index, delimiter, by_spelling) for delimiter in delimiters),
            key=lambda header: len(header.known),
        )
        if len(found.known) >= (len(best.known) if best else 1):
            best = found
    if best is None:
        number, line = next(((n, line) for n, line in enumerate(lines, 1) if line.strip()), (1, ""))
        start = f"starts with {quoted(line)} and has no header" if line else "is empty"
        if line and not any(map(is_number, re.split(f"[{DELIMITERS}]", line.strip()))):
            start = f"has no known column, in {quoted(line)} or below"
        raise fault(path, number, f"the file {start}. Name the columns above the rows: {wanted}.")
    for number, line in enumerate(lines[: best.line - 1], 1):
        if _is_data(line, best):
            problem = f"{quoted(line)} looks like a row, but the header is on line {best.line}."
            raise fault(path, number, f"{problem} Move it below the header, or delete it.")
    return best


def split_rows(path: Path, text: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Yields the line number and the cells of each row below the header, skipping comments.

    Every heading has a cell in every row. A row of the wrong width is refused, and so is a last row
    that looks like a total.
    """
    named = max(i for i, heading in enumerate(header.headings, 1) if heading.strip())
    first: tuple[int, bool] | None = None  # the first row's width, and whether # starts it
    last: tuple[int, list[str]] = header.line, []
    for number, hashed, cells in _records(path, text, header):
        if hashed and not any(map(is_number, cells)):
            continue
        width = len(cells)
        first = first or (width, hashed)
        if hashed != first[1]:
            raise fault(
                path,
                number,
                "some rows start with # and others do not, so it may mark a comment or an id. "
                "Delete the rows that are comments, and put such ids in double quotes.",
            )
        # Spare delimiters are harmless on every row. On some rows only, cells may have shifted.
        shifted = width != first[0] and max(width, first[0]) > len(header.headings)
        if width < named or shifted or (width > named and "".join(cells[named:]).strip()):
            expected = first[0] if shifted and width == named else named
            raise fault(
                path,
                number,
                f"{quoted(header.delimiter.join(cells))} has {width} cell(s), not {expected}. "
                f"Give each row one cell, empty if need be, for each heading on line {header.line}"
                f"; quote a cell that holds {header.delimiter!r}; start a remark with #.",
            )
        last = number, cells
        yield last
    refuse_summary_row(path, *last)


def refuse_summary_row(path: Path, number: int, cells: Iterable[str]) -> None:
    """Refuses a table's last row, on line `number`, if its first text is a word such as Total."""
    label = next(filter(None, map(str.strip, cells)), "")
    if _SUMMARY_LABEL.fullmatch(label):
        problem = f"the last row, {quoted(label)}, looks like a summary of the others."
        raise fault(path, number, f"{problem} Delete it, or give it another name.")


def _records(path: Path, text: str, header: Header) -> Iterator[tuple[int, bool, list[str]]]:
    """Yields each non-empty record's line, whether an unquoted # starts it, and its cells."""
    raw: list[str] = []

    def recorded_lines() -> Iterator[str]:
        """Yields the lines below the header, and keeps those of the current record in `raw`."""
        for line in islice(_lines(path, text), header.last_line, None):
            raw.append(line)
            yield line

    number = header.last_line + 1
    open_quote = 'a quote (") opens a cell that runs over other rows. Close it, or delete it.'
    try:
        for cells in _reader(recorded_lines(), header.delimiter):
            if len(raw) > 1 and _hides_rows(cells, header):
                raise fault(path, number, open_quote)
            if "".join(cells).strip():
                yield number, bool(_COMMENT.match(raw[0])), cells
            number += len(raw)
            raw.clear()
    except csv.Error:
        problem = open_quote if len(raw) > 1 else "a cell is too long to read. Shorten it."
        raise fault(path, number, problem) from None


def _hides_rows(cells: list[str], header: Header) -> bool:
    """Returns whether a multi-line cell seems to hold whole rows, as after an unclosed quote."""
    return any(
        ("\n" in cell or "\r" in cell) and cell.count(header.delimiter) >= len(header.headings) - 1
        for cell in cells
    )


def _lines(path: Path, text: str) -> Iterator[str]:
    """Yields the text's lines with their line ends, and refuses one that is too long."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0]
        if len(line) > MAX_LINE_CHARACTERS:
            raise fault(path, number, "this line is too long for a row. Put one row on each line.")
        yield line


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _first_record(lines: Iterable[str], delimiter: str) -> list[str]:
    """Returns the cells of the first record, or an empty list if it cannot be parsed."""
    try:
        return next(_reader(lines, delimiter), [])
    except csv.Error:
        return []


def _as_header(lines: list[str], index: int, delimiter: str, columns: dict[str, Column]) -> Header:
    """Returns the header that `lines[index]` would be with this delimiter."""
    # NumPy and MATLAB start a header with # or %.
    rest = iter([lines[index].lstrip("#% "), *lines[index + 1 :]])
    headings = _first_record(rest, delimiter)
    keys = enumerate(map(spelling, headings))
    known = {position: columns[key] for position, key in keys if key in columns}
    return Header(index + 1, len(lines) - len(list(rest)), delimiter, headings, known)


def _is_data(line: str, header: Header) -> bool:
    """Returns whether a line has numbers, and nothing else, under the numeric headings."""
    cells = _first_record([line], header.delimiter)
    if len(cells) <= max(header.known):
        return False
    numeric = [cells[position] for position, column in header.known.items() if column.units]
    if not numeric:  # a table of names alone, whose every full line is a row
        return len(header.known) > 1
    filled = [cell for cell in numeric if not is_missing(cell)]
    return bool(filled) and all(map(is_number, filled))
