"""A learned policy: a pair sends if a weighted sum of its features is above 0.

`learn_numpy.py` finds the weights.

    d2demu run --engine local --plugin examples/learned.py
"""

from pathlib import Path

import numpy as np

from d2demu.launch import features

WEIGHTS_FILE = Path(__file__).with_name("learned.txt")
WEIGHTS = np.loadtxt(WEIGHTS_FILE)  # one for each feature
IN_REACH = 7  # this feature is 1 for any pair that can send, so its weight is the bias


def rates(seen, weights):
    """Returns each pair's best rate, or -1 where it stays silent."""
    sends = (features(seen) @ weights > 0) & (seen["benefit_mw"] > 0)
    return np.where(sends, seen["best_rate"], -1)


def act(seen):
    return rates(seen, WEIGHTS)
