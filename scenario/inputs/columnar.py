"""This module reads the known columns of a Parquet file, and leaves the others packed.

Parquet stores a repeated value once, so a small file can stand for gigabytes. Repeated text is
therefore read as a dictionary, and its cells share one string.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import Cells, cell_text, known_positions
from .delimited import Header, refuse_summary_row
from .headings import Column, spelling
from .text import MIB

PARQUET = b"PAR1"  # the first bytes of such a file
_BATCH_ROWS = 1 << 12


def repeated_columns(file: Any) -> list[str]:
    """Returns the names of a `ParquetFile`'s columns whose text is stored as a dictionary."""
    if not file.num_row_groups:
        return []
    group = file.metadata.row_group(0)
    return [
        chunk.path_in_schema
        for chunk in map(group.column, range(group.num_columns))
        if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page
    ]


def shared_texts(indices: Any, words: Any, as_texts: Callable[[Any], list[str]]) -> list[str]:
    """Returns a dictionary array's cells as text. `as_texts` converts each word in use once."""
    import pyarrow as pa

    used, places = np.unique(indices.cast("int64").fill_null(-1).to_numpy(), return_inverse=True)
    texts = as_texts(words.take(pa.array(used, mask=used < 0)))
    return [texts[place] for place in places.tolist()]


def _texts(array: Any, numeric: bool = False) -> list[str]:
    """Returns an Arrow array's values as `cell_text` writes them."""
    import pyarrow as pa

    if pa.types.is_nested(array.type):  # no reader has a use for lists, which may be very long
        return [f"<{array.type}>"] * len(array)
    if pa.types.is_dictionary(array.type):
        return shared_texts(array.indices, array.dictionary, lambda some: _texts(some, numeric))
    if array.type == pa.float32():  # through text, it is the short decimal that its writer meant
        array = array.cast(pa.string()).cast(pa.float64())
    return [cell_text(value, numeric) for value in array.to_pylist()]


def parquet_cells(
    path: Path, data: bytes, columns: Sequence[Column], wanted: str, max_rows: int, max_bytes: int
) -> Cells:
    """Returns those of `columns` that a Parquet file has. Its first row counts as line 2."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows > max_rows:
            raise InputError(f"{path} is over the limit of {max_rows:,} rows. Cut it.")
        header = _header(path, file.schema_arrow.names, columns, wanted)
        names = {column: header.headings[i] for column, i in known_positions(path, header).items()}
        file = pq.ParquetFile(io.BytesIO(data), read_dictionary=repeated_columns(file))
        cells: dict[Column, list[str]] = {column: [] for column in names}
        for batch in _batches(path, file, list(names.values()), max_bytes):
            for column, name in names.items():
                cells[column] += _texts(batch.column(name), bool(column.units))
        filled = _filled(cells.values())
        if not filled.all():  # a row is skipped only if its other columns are empty too
            others = [name for name in header.headings if name not in names.values()]
            batches = _batches(path, file, others, max_bytes) if others else ()
            if rest := [_filled(map(_texts, batch.columns)) for batch in batches]:
                filled |= np.concatenate(rest)
    except InputError:
        raise
    except (OSError, ValueError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    rows = np.flatnonzero(filled).tolist()
    cells = {column: [texts[row] for row in rows] for column, texts in cells.items()}
    if rows:
        refuse_summary_row(path, rows[-1] + 2, (texts[-1] for texts in cells.values()))
    return Cells(header, [row + 2 for row in rows], cells)


def _header(path: Path, names: list[str], columns: Sequence[Column], wanted: str) -> Header:
    """Returns the header that the file's column names make, and refuses one with none known."""
    by_spelling = {key: column for column in columns for key in column.spellings}
    keys = enumerate(map(spelling, names))
    known = {position: by_spelling[key] for position, key in keys if key in by_spelling}
    if not known:
        raise InputError(f"{path} has no known column. Name the columns {wanted}.")
    return Header(1, 1, ",", names, known)


def _batches(path: Path, file: Any, names: list[str], max_bytes: int) -> Iterator[Any]:
    """Yields the named columns in batches, and refuses them if they unpack to over `max_bytes`."""
    too_large = InputError(
        f"{path} unpacks to over the limit of {max_bytes / MIB:g} MiB. Check that it is the right "
        "file, or make it smaller."
    )
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    chunks = (group.column(i) for group in groups for i in range(group.num_columns))
    if sum(c.total_uncompressed_size for c in chunks if c.path_in_schema in names) > max_bytes:
        raise too_large
    unpacked_bytes = 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
        unpacked_bytes += sum(getattr(array, "indices", array).nbytes for array in batch.columns)
        if unpacked_bytes > max_bytes:
            raise too_large
        yield batch


def _filled(columns: Iterable[list[str]]) -> Any:
    """Returns whether each row has some text in any of these columns."""
    return np.any(
        [[bool(cell) and not cell.isspace() for cell in each] for each in columns], axis=0
    )
