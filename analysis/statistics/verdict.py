"""Whether the demand was met. No power figure means anything without this."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from ...jit.arrays import Array, Floats
from ..display import ENOUGH as ENOUGH

MET, TOO_SHORT, MISSED = "met", "too-short", "missed"
NO_DEMAND = "no-demand"  # saturated pairs
RESULTS = (MET, NO_DEMAND)  # under which the figures stand
# With this many bursts due, 2% is ten bursts, which is more than a stable queue wanders.
FEW_BURSTS = 500
CHANCE = 1e-3


class Excess(NamedTuple):
    """A demand that is more than one burst a slot can carry."""

    scale: float  # the part of it that can be met
    at_fault: Array


def served_ratio(delivered: Floats, due: Floats) -> Floats:
    """Delivered over demanded; NaN for a pair that asked for nothing."""
    return np.divide(delivered, due, out=np.full(len(due), np.nan), where=due > 0)


def verdict(
    delivered: Floats, due: Floats, excess: Excess | None = None, overlapped: float = 0
) -> str:
    """Both are counted for each pair, in bursts at the top rate.

    A shortfall says nothing when few bursts were due, and bursts arriving at random would fall as
    short once in a thousand runs: both for the worst pair, and for all pairs together.

    An excess may hide within the 2% that a pair can lack. It is met only if there were enough
    `overlapped` deliveries to carry it, and they closed at least half of the gap.
    """
    short = delivered < ENOUGH * due
    if excess:
        groups = (slice(None), excess.at_fault)
        closed = min(delivered[g].sum() / due[g].sum() for g in groups) >= (1 + excess.scale) / 2
        enough = overlapped >= (1 - excess.scale) * due.sum()
        return MET if closed and enough and not short.any() else MISSED
    if not short.any():
        return MET
    if (due[short] >= FEW_BURSTS).any():
        return MISSED
    each = gammaincc(delivered[short] + 1, due[short])  # the Poisson distribution function
    together = gammaincc(delivered.sum() + 1, ENOUGH * due.sum())
    return TOO_SHORT if min(each.min() * len(due), together) > CHANCE else MISSED


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=(NO_DEMAND, MET, TOO_SHORT, MISSED).index)
