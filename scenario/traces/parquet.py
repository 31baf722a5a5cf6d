"""This module reads a Parquet file one block of rows at a time. In messages, rows count from 1."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from ..errors import InputError
from ..inputs.columnar import repeated_columns, shared_texts
from ..inputs.headings import Column, spelling
from ..inputs.numerals import Numerals
from ..inputs.text import MIB, quoted
from .source import CUT_SHORT, Source

BATCH_ROWS = 1 << 16

_TICKS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_TEXT_TYPES = ("string", "large_string", "string_view", "binary", "large_binary")


def open_parquet(source: Source, repeated: Sequence[str] = ()) -> Any:
    """Opens a source as a `pyarrow.parquet.ParquetFile`, or raises InputError saying why not.

    The `repeated` columns are read as dictionaries.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return pq.ParquetFile(
            source.path,
            read_dictionary=repeated,
            buffer_size=MIB,
            pre_buffer=False,
            page_checksum_verification=True,
        )
    except (OSError, ValueError, pa.ArrowException):
        with source.path.open("rb") as file:
            if file.read(4) != source.head[:4]:
                raise InputError(f"{source.path} is a gzipped Parquet file. Unpack it.") from None
        raise InputError(
            f"{source.path} is cut short or damaged: its {source.size:,} bytes do not end with "
            f"the index of a Parquet file's rows. {CUT_SHORT}"
        ) from None


def batches(source: Source, file: Any, names: list[str]) -> Iterator[tuple[int, Any]]:
    """Yields the number of rows read so far and the next Arrow batch of the named columns.

    The file is closed afterward. One that is damaged or has no rows is refused.
    """
    import pyarrow as pa

    before = 0
    try:
        with file:
            # One group at a time, or Arrow keeps what it has read of the earlier ones.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
                    batch.validate(full=True)
                    yield before, batch
                    before += len(batch)
                    source.meter.show(source.size * before // file.metadata.num_rows)
    except (OSError, ValueError, pa.ArrowException) as error:
        problem = f"the Parquet file is damaged here or soon after ({quoted(str(error))})."
        raise source.fault(before + 1, f"{problem} Write it again.") from None
    if not before:
        raise InputError(f"{source.path} has no rows. Add at least one.")


def parquet_rows(source: Source, columns: Sequence[Column]) -> Iterator["ParquetRows"]:
    """Yields a Parquet file's rows in blocks, with those of `columns` that the file has."""
    with open_parquet(source) as plain:
        file = open_parquet(source, repeated_columns(plain))
    headings: list[str] = file.schema_arrow.names
    by_spelling = {key: column for column in columns for key in column.spellings}
    known: dict[Column, str] = {}
    for heading in headings:
        if column := by_spelling.get(spelling(heading)):
            if column in known:
                both = f"{quoted(known[column])} and {quoted(heading)} both give {column.name}"
                raise InputError(f"{source.path}: {both}. Keep one.")
            known[column] = heading
    for before, batch in batches(source, file, list(known.values()) or headings[:1]):
        yield ParquetRows(source, batch, before, headings, known)


class ParquetRows:
    """This block of Parquet rows is read like a `Table`, but numbers are not parsed from text."""

    def __init__(
        self, source: Source, batch: Any, before: int, headings: list[str], known: dict[Column, str]
    ) -> None:
        self.lines = np.arange(before + 1, before + 1 + len(batch))
        self._source, self._batch, self._headings, self._known = source, batch, headings, known
        self._used: set[str] = set()

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: Column) -> bool:
        return column in self._known

    def ignored(self) -> tuple[str, ...]:
        """Returns the headings of the columns that have not been read so far."""
        return tuple(heading for heading in self._headings if heading not in self._used)

    def holds_text(self, column: Column) -> bool:
        """Returns whether the file stores a column as strings."""
        kind = self._array(column).type
        return str(getattr(kind, "value_type", kind)) in _TEXT_TYPES

    def texts(self, column: Column) -> list[str]:
        """Returns a column's cells as text, with "" for a null."""
        array = self._array(column)
        if hasattr(array, "dictionary"):
            words = self._cast(column, array.dictionary, "string")
            return shared_texts(array.indices, words, lambda some: some.fill_null("").to_pylist())
        return self._cast(column, array, "string").fill_null("").to_pylist()

    def numbers(self, column: Column) -> Floats:
        """Returns a column's numbers in the reader's own unit, with NaN where empty or absent."""
        if column not in self:
            return np.full(len(self), np.nan)
        array, scale = self._array(column), column.spellings[spelling(self._known[column])]
        if self.holds_text(column):
            return self._from_text(column) * scale
        if unit := getattr(array.type, "unit", None):  # a timestamp, a duration or a time of day
            array, scale = array.view(f"int{array.type.bit_width}"), 1 / _TICKS_PER_S[unit]
        elif array.type == "float32":  # through text, it is the short decimal that was meant
            array = array.cast("string")
        values = self._cast(column, array, "float64").to_numpy(zero_copy_only=False)
        self.refuse(column, np.isinf(values), "is not finite. Correct it, or delete the row.")
        return values / round(1 / scale) if scale <= 0.01 else values * scale

    def refuse(self, column: Column, wrong: NDArray[np.bool_], problem: str) -> None:
        """Raises InputError for the first row that `wrong` marks, if there is one."""
        if wrong.any():
            raise self.cell_fault(column, int(wrong.argmax()), problem)

    def refuse_near_misses(self, columns: Iterable[Column]) -> None:
        """Raises InputError if one of `columns` is absent, and an unknown heading resembles it."""
        for column in (column for column in columns if column not in self):
            for heading in self._headings:
                if heading not in self._known.values() and column.resembles(heading):
                    raise self.header_fault(
                        f"the heading {quoted(heading)} is misspelt, or lacks a known unit. "
                        f"Rename it {column.name}, with values to match."
                    )

    def cell_fault(self, column: Column, row: int, problem: str) -> InputError:
        """Returns the error for one cell. `problem` continues a sentence about that cell."""
        cell = self.texts(column)[row]
        place = f"{quoted(cell) if cell else 'the cell'} in column {quoted(self._known[column])}"
        return self._source.fault(int(self.lines[row]), f"{place} {problem}")

    def header_fault(self, problem: str) -> InputError:
        """Returns the error for a problem with the file's columns."""
        return InputError(f"{self._source.path}: {problem}")

    def _array(self, column: Column) -> Any:
        """Returns a column as an Arrow array, and marks it as used. Only text stays coded."""
        self._used.add(self._known[column])
        array = self._batch.column(self._known[column])
        is_coded = hasattr(array, "dictionary") and str(array.type.value_type) not in _TEXT_TYPES
        return array.dictionary_decode() if is_coded else array

    def _cast(self, column: Column, array: Any, kind: str) -> Any:
        """Returns a column's array as the Arrow type `kind`, or refuses a type that has no such
        cast.
        """
        import pyarrow as pa

        try:
            return array.cast(kind, safe=kind == "string")
        except pa.ArrowException:
            problem = f"the column {quoted(self._known[column])} holds {array.type}."
            raise self.header_fault(f"{problem} Write it as {kind}.") from None

    def _from_text(self, column: Column) -> Floats:
        """Returns the numbers in a column of strings, in the file's own unit."""
        cells = self.texts(column)
        values = dict.fromkeys(cells, np.nan)
        numerals = Numerals([list(values)], ",")
        for cell in values:
            try:
                values[cell] = numerals.read(cell)
            except ValueError as error:
                raise self.cell_fault(column, cells.index(cell), str(error)) from None
        return np.array([values[cell] for cell in cells])
