"""Pools of alike points, so that the optimum's cost does not grow with the square of N."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats

Indices = NDArray[np.intp]


def pools(points: Floats, weight: Floats, maximum: int) -> Indices:
    """(N,) pool of each point of (D, N), numbered from 0. Equal points always share a pool.

    The pool with the largest weighted sum of squares along an axis is cut there at its mean,
    until there are `most` pools or nothing is left to cut.
    """
    heap: list[tuple[float, int, Indices, NDArray[np.bool_]]] = []

    def add(members: Indices) -> None:
        own = points.take(members, axis=1)
        own -= own[:, :1].copy()
        share = weight[members]
        own -= (own @ share / share.sum())[:, None]
        squares = (own * own) @ share
        upper = own[squares.argmax()] > 0
        spread = float(squares.max()) if upper.any() and not upper.all() else 0.0
        heapq.heappush(heap, (-spread, int(members[0]), members, upper))

    add(np.arange(len(weight)))
    while len(heap) < maximum and heap[0][0] < 0:
        _, _, members, upper = heapq.heappop(heap)
        add(members[upper])
        add(members[~upper])
    pool = np.empty(len(weight), np.intp)
    for number, (_, _, members, _) in enumerate(sorted(heap, key=lambda entry: entry[1])):
        pool[members] = number
    return pool
