"""Which devices are pairs, and when."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spool import Records

MAX_PAIRS = 1_000_000
MAX_SPANS = 2_000_000
MIN_DISTANCE_M = 0.5
SPAN = np.dtype([("pair", "i8"), ("from_s", "f8"), ("to_s", "f8")])


class Pairs(NamedTuple):
    ids: tuple[str, ...]
    ends: NDArray[np.int64]  # (N, 2): the devices that send and receive
    spans: Records  # by pair, then by time
    ignored: tuple[str, ...]
    notes: list[str]


def gather_pairs(
    names: list[str],
    given_ids: list[str],
    ends: list[tuple[int, int]],
    spans: list[tuple[int, float, float]],
    notes: list[str],
    ignored: tuple[str, ...] = (),
) -> Pairs:
    """A pair whose given id is empty is named after its devices."""
    taken, ids = set(given_ids), []
    for name, (tx, rx) in zip(given_ids, ends, strict=True):
        if not name:
            name, copy = f"{names[tx]}>{names[rx]}", 1
            while name in taken:
                copy += 1
                name = f"{names[tx]}>{names[rx]} ({copy})"
            taken.add(name)
        ids.append(name)
    return Pairs(
        tuple(ids), np.array(ends, np.int64), np.array(sorted(spans), SPAN), ignored, notes
    )
