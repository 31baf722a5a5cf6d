"""Where the pairs and the BSs are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats


@dataclass(frozen=True)
class Layout:
    """The positions, links and demands of N pairs. NaN marks a value that is left to the model."""

    ids: tuple[str, ...]
    tx_m: Floats | None  # (N, 2), east and north; None where only path losses are known
    rx_m: Floats | None
    los: Floats  # (N,): 1, 0 or NaN
    pathloss_db: Floats  # (N,), shadowing included
    rate_kbps: Floats  # (N,): the pair's own demand
    heights_m: Floats | None = None  # (N, 2), of transmitter and receiver; None where all are equal
    traffic: Mapping[str, Floats] = field(default_factory=dict)  # each pair's own values, by key
    # These describe the file that it was read from.
    lines: Sequence[int] = ()
    ignored: tuple[str, ...] = ()  # the headings of unused columns
    in_degrees: bool = False

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class Sites:
    """The names and positions of the BSs."""

    ids: tuple[str, ...]
    at_m: Floats  # (cells, 2)
    ignored: tuple[str, ...] = ()  # these two describe the file that it was read from
    origin_deg: tuple[float, float] | None = None

    @property
    def spacing_m(self) -> float:
        """The median distance from a site to its nearest neighbour, in m; 0 for a single site."""
        if len(self.ids) == 1:
            return 0
        from scipy.spatial import KDTree

        return float(np.median(KDTree(self.at_m).query(self.at_m, 2)[0][:, 1]))


class Share(NamedTuple):
    """One shard's part of the area."""

    number: int  # the shard's number
    ids: Array  # of its pairs, in an order in which neighbours stand together
    cells: Array  # those whose BS and statistics it has, in such an order too
    owners: Array  # the shard of every cell, and last of the pairs that are out of coverage
    counts: tuple[int, ...]  # how many pairs every shard has
