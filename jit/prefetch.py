"""When to prefetch tiles.

A pass over many tiles reads a few cache lines of each, which the processor does not foresee.
"""

from .arrays import Records
from .compiled import inline

AHEAD = 6  # how many tiles ahead a pass prefetches
_CACHED_TILES = 1024


@inline
def worth_prefetching(tiles: Records, t: int) -> bool:
    """Returns whether tile t exists, among more tiles than the processor's caches hold."""
    return len(tiles) > _CACHED_TILES and t < len(tiles)
