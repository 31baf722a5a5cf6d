"""A learned policy: a pair passes over poor bursts, and sends faster than suits it alone.

Both leave more slots to the others. `learn_numpy.py` finds the four weights. The policy assumes the
default rate table, whose 15 rates lie 1 dB apart.

    d2demu run --engine local --plugin examples/learned.py
"""

from pathlib import Path

import numpy as np

from d2demu.launch import features

WEIGHTS_FILE = Path(__file__).with_name("learned.txt")
WEIGHTS = np.loadtxt(WEIGHTS_FILE)
POWER, WORTH, QUEUE = 2, 3, 4  # features; the first two are in units of 20 dB
TOP_RATE = 14


def rates(seen, weights):
    """Returns each pair's rate, or -1 where it stays silent."""
    own = np.moveaxis(features(seen), -1, 0)
    sends = own[WORTH] > np.maximum(weights[0] + weights[1] * own[QUEUE], 0)
    spare_db = np.maximum(-20 * own[POWER] - 0.01, 0)  # that are left under the power limit
    faster = np.clip(weights[2] + weights[3] * own[POWER], 0, spare_db).astype(int)
    return np.where(sends, np.minimum(seen["best_rate"] + faster, TOP_RATE), -1)


def act(seen):
    return rates(seen, WEIGHTS)
