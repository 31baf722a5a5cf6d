"""A named tuple as a row of machine words, so that one address hands all of it to a kernel.

A tuple is its items in turn. An array is its address, shape and strides, a record is its address,
and `Rows` are the address of their table and their number.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from .arrays import Array

Row = TypeVar("Row")


def raw(data: Any) -> memoryview:
    """Returns the very bytes of a flat array, or of a record that `arrays.record` made."""
    array: Any = data.base if isinstance(data, np.void) else data
    return memoryview(array.view(np.uint8))


class Rows(Generic[Row]):
    """A fixed list of named tuples of one type, which kernels can index, count and loop over."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = list(rows)
        self.table = table_of(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Row:
        return self._rows[index]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)


def _add_words(items: Any, words: list[int]) -> None:
    for item in items:
        if isinstance(item, tuple):
            _add_words(item, words)
        elif isinstance(item, np.ndarray):
            words += item.ctypes.data, *item.shape, *item.strides
        elif isinstance(item, np.void):  # one that `arrays.record` made
            words.append(np.asarray(item.base).ctypes.data)
        elif isinstance(item, Rows):
            words += item.table.ctypes.data, len(item)
        else:
            words.append(int(item))


def table_of(rows: Sequence[Any]) -> Array:
    """Returns the words of some named tuples of one type, which must outlive the table."""
    words: list[int] = []
    _add_words(rows, words)
    return np.array(words, np.int64).reshape(len(rows), -1)
