"""Whether the demand was met. No power figure means anything without this."""

from collections.abc import Iterable

import numpy as np
from scipy.special import gammaincc

from ..channel.arrays import Floats

MET, TOO_SHORT, MISSED = "met", "too-short", "missed"
ENOUGH = 0.98
# With this many bursts due, 2% is ten bursts, which is more than a stable queue wanders.
FEW_BURSTS = 500
_CHANCE = 1e-3


def served_ratio(delivered: Floats, due: Floats) -> Floats:
    """Delivered over demanded; NaN for a pair that asked for nothing."""
    return np.divide(delivered, due, out=np.full(len(due), np.nan), where=due > 0)


def verdict(delivered: Floats, due: Floats, feasible: bool) -> str:
    """Both are counted for each pair, in bursts at the top rate.

    A shortfall says nothing when few bursts were due, and bursts arriving at random would fall as
    short once in a thousand runs: both for the worst pair, and for all pairs together.
    """
    short = delivered < ENOUGH * due
    if not short.any():
        return MET
    if not feasible or (due[short] >= FEW_BURSTS).any():
        return MISSED
    each = gammaincc(delivered[short] + 1, due[short])  # the Poisson distribution function
    together = gammaincc(delivered.sum() + 1, ENOUGH * due.sum())
    return TOO_SHORT if min(each.min() * len(due), together) > _CHANCE else MISSED


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=(MET, TOO_SHORT, MISSED).index)
