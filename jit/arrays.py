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
    """Returns a record with these values. It refuses a field that is left out, or unknown."""
    if wrong := fields.keys() ^ set(dtype.names or ()):
        raise TypeError(f"these fields are missing or unknown: {', '.join(sorted(wrong))}")
    return zeroed(dtype, **fields)


def zeroed(dtype: np.dtype[Any], **fields: Any) -> Record:
    """Returns a record that is 0 in every field but those given, as for a counter or scratch."""
    result = np.zeros(1, dtype)[0]
    for name, value in fields.items():
        result[name] = value
    return result


def tiles_for(count: int, dtype: np.dtype[Any]) -> Records:
    """Returns zeroed tiles for `count` pairs. A tile's fields end in an axis of WIDTH pairs."""
    size = -(-count // WIDTH) * dtype.itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


def put(tiles: Records, name: str, values: Array, spare: Any = 0) -> None:
    """Sets a field of some tiles from an array with a row per pair. Other lanes get `spare`."""
    field = np.moveaxis(tiles[name], -1, 1)
    padded = np.zeros((len(tiles) * WIDTH, *field.shape[2:]), field.dtype)
    padded[: len(values)], padded[len(values) :] = values, spare
    field[...] = padded.reshape(field.shape)


def take(tiles: Records, name: str, count: int) -> Array:
    """Returns a copy of a field of some tiles, with a row for each of `count` pairs."""
    field = np.moveaxis(tiles[name], -1, 1)
    return np.array(field.reshape(-1, *field.shape[2:])[:count])


def columns(prefix: str, rows: Records) -> dict[str, Array]:
    """Returns a copy of each field of some records, under the name "prefix.field"."""
    return {f"{prefix}.{name}": np.array(rows[name]) for name in rows.dtype.names}


def refill(prefix: str, rows: Records, saved: dict[str, Array]) -> None:
    """Sets every field of some records from what `columns` returned."""
    for name in rows.dtype.names:
        rows[name] = saved[f"{prefix}.{name}"]
