"""This module holds the result of pairing: which devices are pairs, and when."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spool import Records

MAX_PAIRS = 1_000_000
MAX_SPANS = 2_000_000
MIN_DISTANCE_M = 0.5  # devices that are closer are not paired automatically
# A span is one stretch of time in which a pair exists. Messages call it a meeting.
SPAN = np.dtype([("pair", "i8"), ("from_s", "f8"), ("to_s", "f8")])


class Pairs(NamedTuple):
    """This record lists a trace's N pairs, with their devices and the spans in which they exist."""

    ids: tuple[str, ...]
    ends: NDArray[np.int64]  # (N, 2): the device numbers of the sender and the receiver
    spans: Records  # SPAN records, sorted by pair and then by time
    ignored: tuple[str, ...]  # the headings of the pairs file's unused columns
    notes: list[str]  # sentences for the user


def gather_pairs(
    names: list[str],
    given_ids: list[str],
    ends: list[tuple[int, int]],
    spans: list[tuple[int, float, float]],
    notes: list[str],
    ignored: tuple[str, ...] = (),
) -> Pairs:
    """Builds `Pairs` from plain lists. `names` holds the devices' ids, by device number.

    A pair whose given id is empty is named after its devices, as in `bus>walker`.
    """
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
