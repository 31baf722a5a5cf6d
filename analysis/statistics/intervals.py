"""These functions give means over independent realizations, and 95% intervals by Student's t."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit


def mean(values: Sequence[float | None]) -> float | None:
    """Returns the mean, or None if any value is missing, as a mean of the rest would flatter."""
    return None if None in values else float(np.mean(np.array(values, float)))


def half_width(values: Sequence[float | None]) -> float | None:
    """Returns half the width of the mean's 95% confidence interval.

    The result is None if there are fewer than two values, or if one is missing.
    """
    count = len(values)
    if count < 2 or None in values:
        return None
    return float(stdtrit(count - 1, 0.975) * np.std(np.array(values, float), ddof=1) / count**0.5)
