"""A pair on several subbands. It has one queue, price, margin and power limit for them all.

A scheme runs once for each subband, and knows nothing of the others. So the fields of a tile that
belong to a subband are copied to its `subband_words` between its turns. With one subband, that
array is empty and nothing is copied.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import load, store
from .state import PairState


@inline
def load_subband(pairs: PairState) -> None:
    """Copies a subband's fields into the tiles, before its turn."""
    if len(pairs.subband_words):
        _copy(pairs.subband_words, pairs.tile_words)


@inline
def store_subband(pairs: PairState) -> None:
    """Copies a subband's fields out of the tiles, after its turn."""
    if len(pairs.subband_words):
        _copy(pairs.tile_words, pairs.subband_words)


@callee
def _copy(source: Array, target: Array) -> None:
    """Copies as many words as both rows of a tile have. A subband's fields come first."""
    for t in range(len(source)):
        one, other = source[t], target[t]
        for start in range(0, min(len(one), len(other)), WIDTH):
            store(other[start:], load(one[start:]))


@inline
def renew_power_budget(config: Record, tiles: Records) -> None:
    """Gives each pair its whole power again, at the end of a slot."""
    for t in range(len(tiles) if config.subbands > 1 else 0):
        store(tiles[t].spent_mw, 0)
