"""Records and tiles: the plain data that the kernels work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH = 16  # pairs in a tile
CACHE_LINE = 64

Array = NDArray[Any]
Floats = NDArray[np.float64]

# One element of a structured array. Compiled code reads its fields as attributes.
Record = Any
# A one-dimensional structured array.
Records = Any


def record(dtype: np.dtype[Any], **fields: Any) -> Record:
    """A zeroed record with the given fields set."""
    result = np.zeros(1, dtype)[0]
    for name, value in fields.items():
        result[name] = value
    return result


def tiles_for(count: int, dtype: np.dtype[Any]) -> Records:
    """Zeroed tiles with room for `count` pairs. A tile's fields end in an axis of WIDTH pairs."""
    size = -(-count // WIDTH) * dtype.itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


def put(tiles: Records, name: str, values: Array, spare: Any = 0) -> None:
    """Sets a field from an array with a row for each pair."""
    field = np.moveaxis(tiles[name], -1, 1)
    padded = np.zeros((len(tiles) * WIDTH, *field.shape[2:]), field.dtype)
    padded[: len(values)], padded[len(values) :] = values, spare
    field[...] = padded.reshape(field.shape)


def take(tiles: Records, name: str, count: int) -> Array:
    """A copy of a field, with a row for each pair."""
    field = np.moveaxis(tiles[name], -1, 1)
    return np.array(field.reshape(-1, *field.shape[2:])[:count])
