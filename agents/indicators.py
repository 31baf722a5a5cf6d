"""How pairs signal for the slot, in the schemes that treat a tile of pairs at a time."""

import numpy as np

from ..channel.signals import NOBODY, NONE
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import inline
from ..jit.lanes import Lanes, first_flag, flags, fused, load, store, where


@inline
def bid(config: Record, tile: Record, signal_mw: Lanes) -> Lanes:
    """Stores the power of each pair's signal, and returns its metric plus that signal's cost."""
    store(tile.signal_mw, signal_mw)
    return fused(signal_mw, config.signal_cost, load(tile.metric_mw))


@inline
def choose_re(config: Record, tile: Record, bid_mw: Lanes, re: Lanes) -> None:
    """Sets each pair's RE, or NONE if it is away or has nothing to gain.

    A selfish pair that is present always takes RE 0.
    """
    silent_from = 0.0 if config.allow_idle else np.inf
    re = where(load(tile.selfish) != 0, 0, where(bid_mw < silent_from, re, NONE))
    store(tile.re, where(load(tile.present) != 0, re, NONE))


@inline
def write_tones(block: Record, tiles: Records, signals: Records) -> int:
    """Writes a signal for each pair that has chosen an RE, and returns their number."""
    count = 0
    for group in range(0, len(tiles), 4):  # four tiles' flags fill a word
        senders = 0
        for t in range(group, min(group + 4, len(tiles))):
            senders |= flags(load(tiles[t].re) != NONE) << (t - group) * WIDTH
        while senders:
            n = group * WIDTH + first_flag(senders)
            senders &= senders - 1
            tile, i, signal = tiles[n // WIDTH], n % WIDTH, signals[count]
            signal.pair, signal.re, signal.resource = block.first + n, tile.re[i], NOBODY
            signal.power_mw = tile.signal_mw[i]
            count += 1
    return count
