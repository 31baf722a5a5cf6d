"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
