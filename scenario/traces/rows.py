"""This module reads a table of any length, one block of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..inputs.cells import known_positions
from ..inputs.delimited import DELIMITERS, Header, find_header, split_rows
from ..inputs.headings import Column
from ..inputs.sheets import sheet_cells
from ..inputs.table import Table, checked_table
from ..inputs.text import MIB, quoted
from ..inputs.workbook import WORKBOOK
from .parquet import ParquetRows, parquet_rows
from .source import CUT_SHORT, Source

Rows = Table | ParquetRows
_MAX_SHEET_BYTES = 128 * MIB  # of the text of a workbook's numbers


def read_rows(source: Source, columns: Sequence[Column], wanted: str) -> Iterator[Rows]:
    """Yields a table's rows in blocks. There is at least one block, and none is empty.

    `wanted` tells the user, in an error, what a header needs.
    """
    if source.is_parquet:
        yield from parquet_rows(source, columns)
        return
    if source.head.startswith(WORKBOOK):
        sheet = sheet_cells(source.path, source.whole("a workbook"), columns, wanted, _first_header)
        yield checked_table(source.path, sheet, _MAX_SHEET_BYTES)
        return
    header, has_rows = None, False
    for before, text, last in source.texts():
        if header is None:
            header = _first_header(source.path, text, columns, wanted)
            before, text = (
                header.last_line,
                "".join(text.split("\n", header.last_line)[header.last_line :]),
            )
        plain = None if last else _split_plain(text, before, header)
        lines, cells = plain or _split(source, text, before, header)
        if lines:
            has_rows = True
            known = {column: cells[position] for position, column in header.known.items()}
            yield Table(source.path, header, lines, known)
    if not has_rows:
        line = header.line if header else 1
        raise source.fault(line, "the header has no rows below it. Add at least one.")


def _first_header(
    path: Path, text: str, columns: Sequence[Column], wanted: str, delimiters: str = DELIMITERS
) -> Header:
    """Returns the first of the equally good headers in the text, and refuses a repeated column.

    `find_header` alone may return a later one, as rows without numbers do not end its search.
    """
    header = find_header(path, text, columns, wanted, delimiters)
    with suppress(InputError):
        while header.line > 1:
            above = "\n".join(islice(text.split("\n", header.line), header.line - 1))
            earlier = find_header(path, above, columns, wanted, delimiters)
            if len(earlier.known) < len(header.known) or _is_comment(above, earlier):
                break
            header = earlier
    known_positions(path, header)
    return header


def _is_comment(text: str, header: Header) -> bool:
    """Returns whether the header is a remark on the last line, with no rows to be lost below it."""
    lines = text.rstrip().split("\n")
    return header.last_line == len(lines) and lines[-1].startswith(("#", "%"))


def _split_plain(
    text: str, before: int, header: Header
) -> tuple[list[int], list[list[str]]] | None:
    """Returns a block's line numbers and columns by a fast path, or None if it needs `_split`.

    The fast path needs every line to be a plain, full row. `before` lines precede the block.
    """
    lines, delimiter, width = text.split("\n")[:-1], header.delimiter, len(header.headings)
    if '"' in text or delimiter == " " or not all(map(str.strip, header.headings[1:])):
        return None
    if {line.count(delimiter) for line in lines} != {width - 1}:
        return None
    if not {line[:1] for line in lines}.isdisjoint(("", "#", " ", delimiter)):
        return None
    cells = delimiter.join(lines).split(delimiter)
    return list(range(before + 1, before + 1 + len(lines))), [cells[i::width] for i in range(width)]


def _split(
    source: Source, text: str, before: int, header: Header
) -> tuple[list[int], list[list[str]]]:
    """Returns the line numbers and columns of any block of rows. `before` lines precede it."""
    try:
        rows = list(split_rows(source.path, text, header._replace(last_line=0)))
    except InputError:
        try:  # again, with padding, so that the error has its line number in the whole file
            rows = list(
                split_rows(source.path, "\n" * before + text, header._replace(last_line=before))
            )
        except InputError as error:
            tail = text.rpartition("\n")[2]
            short = tail.count(header.delimiter) < len(header.headings) - 1
            if short and source.unended_line and f", line {source.unended_line}: " in str(error):
                problem = f"the file is cut short, in {quoted(tail)}. {CUT_SHORT}"
                raise source.fault(source.unended_line, problem) from None
            raise error from None
        raise
    columns = [[cells[i] for _, cells in rows] for i in range(max(header.known) + 1)]
    return [before + line for line, _ in rows], columns
