"""This module gives the chance of an overall collision: that no RE has exactly one indicator.

As in the paper there is one rate, and the queues and the mapping stand still. Pair i of N then
takes RE j of K with a chance p[i, j], independently of the other pairs. An argument `chances` is
that (N, K) array. Metrics are divided by V, so they are in mW.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ...jit.arrays import Floats

EXACT_PAIRS = 16  # `corrected` is exact up to so many pairs; each pair doubles the cost.
_TINY, _MAX_ITERATIONS, _TOLERANCE = 1e-9, 500, 1e-9
_DRAWS_AT_ONCE = 2**20


class Contest(NamedTuple):
    """A contest describes one slot, in which N pairs contend on K REs.

    A pair's metric is min(need / |h|^2, P_max) - credit.
    """

    need_mw: Floats  # (N,) S N_0 / L, the power that a pair needs at a fade of 1
    credit_mw: Floats  # (N,) Q R / V, what its queue takes off its metric
    grid_mw: Floats  # (K,) a_j / V, where each RE's range begins; the first and last are open
    max_power_mw: float


class SampledShare(NamedTuple):
    """This is the share of trials that collided, with its 95% Clopper-Pearson interval."""

    share: float
    low: float
    high: float


def first_slot(need_mw: Floats, res: int, max_power_mw: float) -> Contest:
    """Returns the contest in the first slot of a period.

    There Q = R_th, and eq.set_v is an even grid of power, whatever V is.
    """
    grid_mw = np.linspace(0, max_power_mw, res)
    return Contest(need_mw, np.zeros(len(need_mw)), grid_mw, max_power_mw)


def re_chances(contest: Contest) -> Floats:
    """Returns p, of shape (N, K): the chance that each pair takes each RE.

    |h|^2 is exponential, so P(v_i < a_j) = exp(c_ij) = exp(-need / (a_j + credit)).
    """
    room_mw = contest.grid_mw[1:] + contest.credit_mw[:, None]
    below = np.exp(-contest.need_mw[:, None] / np.maximum(room_mw, 1e-200))
    below[room_mw > contest.max_power_mw] = 1
    return np.diff(below, prepend=0, append=1)


def printed(chances: Floats) -> float | None:
    """Evaluates eq.Prob_Collision as printed, or returns None if it overflows.

    The printed formula has -2 p where p belongs, so its value is not a probability.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        value = _paper_sum(-2 * chances)
    return value if np.isfinite(value) else None


def sign_mended(chances: Floats) -> float:
    """Evaluates eq.Prob_Collision with p for -2 p. It still takes the REs to be independent."""
    return _paper_sum(chances)


def _paper_sum(chances: Floats) -> float:
    """Returns 1 less the paper's sum, over pairs and REs, of the chance of winning there."""
    ones = np.ones((1, chances.shape[1]))
    before = np.cumprod(np.vstack([ones, 1 - chances[:-1]]), axis=0)
    after = np.cumprod(np.vstack([ones, 1 - chances[:0:-1]]), axis=0)[::-1]
    alone = chances * before * after
    no_other = np.cumprod(1 - (alone.sum(axis=0) - alone), axis=1)
    return float(1 - alone[:, 0].sum() - (alone[:, 1:] * no_other[:, :-1]).sum())


def corrected(chances: Floats) -> float:
    """Returns the collision probability: exact for up to EXACT_PAIRS pairs, else by `bethe`."""
    return exact(chances) if len(chances) <= EXACT_PAIRS else bethe(chances)


def exact(chances: Floats) -> float:
    """Returns the exact collision probability, by dynamic programming over the sets of pairs.

    It fills the REs in turn, each with none or several of the pairs that are left. `placed[s]` is
    the chance that the pairs of set s, and only they, took the REs so far.
    """
    pairs = len(chances)
    placed = np.zeros(2**pairs)
    placed[0] = 1
    for column in chances.T:
        one, several = np.zeros_like(placed), np.zeros_like(placed)
        for i in np.flatnonzero(column):
            by_none, by_one, by_several = (a.reshape(-1, 2, 2**i) for a in (placed, one, several))
            by_several[:, 1] += column[i] * (by_one[:, 0] + by_several[:, 0])
            by_one[:, 1] += column[i] * by_none[:, 0]
        placed += several
    return float(placed[-1])


def bethe(chances: Floats) -> float:
    """Returns the Bethe approximation of the collision probability.

    It runs belief propagation between pairs and REs, because the exact sum is as hard as a
    permanent. Unlike the paper's formula, it keeps the fact that a pair which takes one RE takes no
    other. docs/paper.md gives its measured error.

    `takes[i, j]` is the chance that i takes j, given that no other RE is single. `message[i, j]`,
    from RE j to pair i, is how much likelier j is not to be single with i on it than without.
    """
    chances = np.maximum(chances, _TINY**2)
    message = np.ones_like(chances)
    for _ in range(_MAX_ITERATIONS):
        weights = chances * message
        elsewhere = np.maximum(weights.sum(axis=1, keepdims=True) - weights, _TINY * chances)
        odds = chances / elsewhere
        log_empty = -np.log1p(odds).sum(axis=0)
        log_no_other = log_empty + np.log1p(odds)
        one_other = np.exp(log_no_other) * (odds.sum(axis=0) - odds)
        new_message = np.maximum(-np.expm1(log_no_other), _TINY**2) / np.maximum(
            1 - one_other, _TINY
        )
        step = np.log(new_message / message)
        if np.abs(step * weights / weights.sum(axis=1, keepdims=True)).max() < _TOLERANCE:
            break
        message = message * np.exp(step / 2)
    takes = odds / (1 + odds)
    not_single = np.maximum(1 - np.exp(log_empty) * odds.sum(axis=0), _TINY**2)
    log_chance = np.log(weights.sum(axis=1)).sum() + np.log(not_single).sum()
    log_chance -= np.log(takes * message + 1 / (1 + odds)).sum()
    return float(np.exp(min(log_chance, 0)))


def monte_carlo(contest: Contest, trials: int, seed: int) -> SampledShare:
    """Estimates the collision probability by drawing the fading and playing the slot.

    It uses none of this module's formulas, so it can check them.
    """
    random = np.random.default_rng(seed)
    pairs, res, collisions = len(contest.need_mw), len(contest.grid_mw), 0
    batch = max(1, _DRAWS_AT_ONCE // max(pairs, res))
    for done in range(0, trials, batch):
        count = min(batch, trials - done)
        power_mw = contest.need_mw / random.standard_exponential((count, pairs))
        metric_mw = np.minimum(power_mw, contest.max_power_mw) - contest.credit_mw
        taken = np.searchsorted(contest.grid_mw[1:], metric_mw, side="right")
        taken += res * np.arange(count)[:, None]
        users = np.bincount(taken.ravel(), minlength=count * res).reshape(count, res)
        collisions += int((users != 1).all(axis=1).sum())
    others = trials - collisions
    low = betaincinv(collisions, others + 1, 0.025) if collisions else 0
    high = betaincinv(collisions + 1, others, 0.975) if others else 1
    return SampledShare(collisions / trials, float(low), float(high))
