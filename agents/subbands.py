"""A pair on several subbands. It has one queue, price, margin and power limit for them all.

A scheme runs once for each subband, and knows nothing of the others. So the fields of a tile that
belong to a subband are put on a shelf between its turns. With one subband the shelf is empty.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import load, store
from .state import PairState


@inline
def load_subband(pairs: PairState) -> None:
    if len(pairs.subband_words):
        _copy(pairs.subband_words, pairs.tile_words)


@inline
def store_subband(pairs: PairState) -> None:
    if len(pairs.subband_words):
        _copy(pairs.tile_words, pairs.subband_words)


@callee
def _copy(source: Array, target: Array) -> None:
    """A subband's fields come first in a tile."""
    for t in range(len(source)):
        one, other = source[t], target[t]
        for start in range(0, min(len(one), len(other)), WIDTH):
            store(other[start:], load(one[start:]))


@inline
def renew_power_budget(config: Record, tiles: Records) -> None:
    """Gives each pair its whole power again, at the end of a slot."""
    for t in range(len(tiles) if config.subbands > 1 else 0):
        store(tiles[t].spent_mw, 0)
