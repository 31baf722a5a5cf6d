"""This module judges whether the demand was met. No power figure means anything without that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from ...jit.arrays import Array, Floats
from ..display import MIN_SERVED_RATIO as MIN_SERVED_RATIO

MET, TOO_SHORT, MISSED = "met", "too-short", "missed"
NO_DEMAND = "no-demand"  # This is the verdict for saturated pairs.
RESULTS = (MET, NO_DEMAND)  # Under these verdicts, a run's figures count as results.
# With this many bursts due, 2% is ten bursts, which is more than a stable queue wanders.
FEW_BURSTS = 500
SIGNIFICANCE_LEVEL = 1e-3  # A shortfall that is less likely than this is not put down to chance.


class Excess(NamedTuple):
    """An excess describes a demand that is more than one burst a slot can carry."""

    scale: float  # the share of the demand that can be met, under 1
    at_fault: Array  # the indices of the pairs that limit that share


def served_ratio(delivered: Floats, due: Floats) -> Floats:
    """Returns each pair's delivered over demanded amount, or NaN if it demanded nothing."""
    return np.divide(delivered, due, out=np.full(len(due), np.nan), where=due > 0)


def verdict(
    delivered: Floats, due: Floats, excess: Excess | None = None, overlapped: float = 0
) -> str:
    """Returns one realization's verdict on the demand: met, too short to tell, or missed.

    `delivered` and `due` have a value for each pair, in bursts at the top rate. `overlapped` counts
    the bursts that got through beside another.

    A run is too short to tell if few bursts were due, and bursts arriving at random would fall as
    short more than once in a thousand runs: both for the worst pair, and for all pairs together.

    An `excess` may hide within the 2% that a pair can lack. Such a demand is met only if there were
    enough overlapped deliveries to carry the excess, and they closed at least half of the gap.
    """
    if not due.any():  # no pair with a demand was there, so there is nothing to judge
        return TOO_SHORT
    short = delivered < MIN_SERVED_RATIO * due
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
    together = gammaincc(delivered.sum() + 1, MIN_SERVED_RATIO * due.sum())
    return TOO_SHORT if min(each.min() * len(due), together) > SIGNIFICANCE_LEVEL else MISSED


def worst(verdicts: Iterable[str]) -> str:
    """Returns the worst verdict. From best to worst: no demand, met, too short, missed."""
    return max(verdicts, key=(NO_DEMAND, MET, TOO_SHORT, MISSED).index)
