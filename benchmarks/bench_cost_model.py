"""Fits each actor's processor time a slot to the numbers of pairs and actors, with radio feedback.

Processor time, unlike wall time, hardly depends on how many cores the actors have to share.
"""

import numpy as np
import psutil
from harness import MODES, actors_for, cell_of, timed
from scipy.optimize import nnls

from d2demu.launch.cluster import session

POINTS = ((200, 2), (200, 6), (200, 16), (10_000, 2), (10_000, 8), (50_000, 2), (100_000, 4))


def microseconds(mode, pairs, actors):
    """For the RE slot, a pair actor and the BS."""
    with actors_for(cell_of(mode, pairs), actors=actors) as engine:
        processes = [psutil.Process(pid) for pid in engine.crew.pids]
        before = np.array([sum(process.cpu_times()[:2]) for process in processes])
        slots = timed(engine, 8).slots
        spent = np.array([sum(process.cpu_times()[:2]) for process in processes]) - before
    spent *= 1e6 / slots
    return spent[-1], spent[:actors].mean(), spent[actors:-1].sum()


def fit(terms, measured):
    """Least relative error, with no negative cost. Returns the costs, and the worst error."""
    scaled = np.column_stack(terms) / measured[:, None]
    costs = nnls(scaled, np.ones(len(measured)))[0]
    return costs, np.abs(scaled @ costs - 1).max()


with session.cluster(None):
    for mode in MODES:
        slot_us, pair_us, bs_us = np.array([microseconds(mode, *point) for point in POINTS]).T
        pairs, actors = np.array(POINTS).T
        one = np.ones(len(POINTS))
        (s0, s1, s2), slot_error = fit([one, actors, pairs], slot_us)
        (p0, p1), pair_error = fit([one, pairs / actors], pair_us)
        print(f"{mode}, in microseconds a slot, for N pairs in A actors:")
        print(f"  RE slot     {s0:.0f} + {s1:.1f} A + {s2:.4f} N  (within {slot_error:.0%})")
        print(f"  pair actor  {p0:.0f} + {p1:.4f} N / A  (within {pair_error:.0%})")
        print(f"  BS          {np.median(bs_us):.0f}")
