"""A named tuple as a row of machine words, so that one address hands it all over.

A tuple is its items in turn. An array is its address, shape and strides, and a record its address.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array


def raw(data: Any) -> memoryview:
    """The very bytes of a flat array, or of a record that `arrays.record` made."""
    array: Any = data.base if isinstance(data, np.void) else data
    return memoryview(array.view(np.uint8))


class Rows:
    """Several named tuples of one type, as an item of another. Compiled code takes one with []."""

    def __init__(self, rows: Sequence[Any]) -> None:
        self.rows, self._table = rows, table_of(rows)

    def __int__(self) -> int:
        return self._table.ctypes.data


def _add_words(items: Any, words: list[int]) -> None:
    for item in items:
        if isinstance(item, tuple):
            _add_words(item, words)
        elif isinstance(item, np.ndarray):
            words += item.ctypes.data, *item.shape, *item.strides
        elif isinstance(item, np.void):  # one that `arrays.record` made
            words.append(np.asarray(item.base).ctypes.data)
        else:
            words.append(int(item))


def table_of(rows: Sequence[Any]) -> Array:
    """The rows have one type, and must outlive the table."""
    words: list[int] = []
    _add_words(rows, words)
    return np.array(words, np.int64).reshape(len(rows), -1)
