"""This module clusters similar pairs, so that the optimum's cost does not grow as N squared."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats

Indices = NDArray[np.intp]


def pools(points: Floats, weight: Floats, max_pools: int) -> Indices:
    """Clusters N weighted points, of shape (D, N), and returns (N,) each one's pool from 0.

    The pool with the largest weighted sum of squares along an axis is cut there at its mean, until
    there are `max_pools` pools or nothing is left to cut. Equal points always share a pool.
    """
    heap: list[tuple[float, int, Indices, NDArray[np.bool_]]] = []

    def add(members: Indices) -> None:
        """Puts a pool on the heap, with its spread and the members above its best cut."""
        own = points.take(members, axis=1)
        own -= own[:, :1].copy()
        share = weight[members]
        own -= (own @ share / share.sum())[:, None]
        squares = (own * own) @ share
        upper = own[squares.argmax()] > 0
        spread = float(squares.max()) if upper.any() and not upper.all() else 0.0
        heapq.heappush(heap, (-spread, int(members[0]), members, upper))

    add(np.arange(len(weight)))
    while len(heap) < max_pools and heap[0][0] < 0:
        _, _, members, upper = heapq.heappop(heap)
        add(members[upper])
        add(members[~upper])
    pool = np.empty(len(weight), np.intp)
    for number, (_, _, members, _) in enumerate(sorted(heap, key=lambda entry: entry[1])):
        pool[members] = number
    return pool
