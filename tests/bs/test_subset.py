"""The BS's greedy subset against exhaustive search, on an expectation worked out afresh."""

from itertools import combinations

import numpy as np
import pytest

from d2demu.bs.polling.state import ACCOUNT_TILE, CELL_STATE, PollingBSState
from d2demu.bs.polling.steps import poll
from d2demu.channel.config import CONFIG
from d2demu.channel.events import CHANGE, END
from d2demu.channel.rates import MAX_RATES, paper_table
from d2demu.channel.signals import MESSAGE
from d2demu.jit.arrays import put, tiles_for, zeroed

SNR, RATE_BPS = 10 ** (paper_table().snr_db / 10), 50 * paper_table().rate_per_rb_bps
V, LIMIT_MW = 1e15, 250.0


def greedy(unit_mw, prices, size, clip, idle, present=True):
    config = zeroed(CONFIG, pairs=len(prices), polls=size, rates=len(SNR))
    config["v"], config["inverse_v"], config["max_power_mw"] = V, 1 / V, LIMIT_MW
    config["clip"], config["allow_idle"] = clip, idle
    for name, values in {"snr": SNR, "inverse_snr": 1 / SNR, "rate": RATE_BPS}.items():
        config[name] = np.pad(values, (0, MAX_RATES - len(values)), "edge")
    accounts = tiles_for(len(prices), ACCOUNT_TILE)
    put(accounts, "unit_power_mw", unit_mw)
    put(accounts, "queue", prices * V)
    put(accounts, "present", np.broadcast_to(present, len(prices)))
    cell_states, no_events = np.zeros(1, CELL_STATE), np.array([(1, END, 0, 0, 0)], CHANGE)
    cell_states["refresh_slots"] = 1
    members, starts = np.arange(len(prices), dtype=np.int32), np.array([0, len(prices)])
    scheme_state = PollingBSState(
        cell_states, accounts, np.zeros((1, size), np.int32), members, starts, accounts, no_events
    )
    polls = np.zeros(size, MESSAGE)
    return polls["pair"][: poll(config, scheme_state, 0, 0, polls)].tolist()


def gains_mw(unit_mw, prices, fades, clip, idle):
    """-v / V for fades (pairs, samples), counted from the least that a slot can be worth."""
    power_mw = SNR * (unit_mw[:, None] / fades)[..., None]
    gains = prices[:, None, None] * RATE_BPS - np.minimum(power_mw, LIMIT_MW)
    gains = np.where(clip | (power_mw <= LIMIT_MW), gains, -np.inf).max(-1)
    return np.maximum(gains + (0 if idle else LIMIT_MW), 0)


def expectation(unit_mw, prices, clip, idle):
    """E[the best gain] of any subset, exact for fades that take 1,000 values each."""
    edges = np.append(0, np.geomspace(1e-4, 25, 1000))
    fades, below = (edges[1:] + edges[:-1]) / 2, -np.expm1(-edges)
    gains = gains_mw(unit_mw, prices, fades[None], clip, idle)  # they rise with the fade
    levels = np.unique(np.append(gains, 0))
    cdf = np.array([below[np.searchsorted(row, levels[:-1], "right")] for row in gains])
    return lambda subset: (1 - cdf[list(subset)].prod(0)) @ np.diff(levels)


def random_case(rng, rivals):
    """Links from 1 uW to 100 mW. Rivals have prices that give them about the same mean gain."""
    pairs = rng.integers(4, 11)
    unit_mw = 10 ** rng.uniform(-3, 2, pairs)
    if rivals:
        worth_mw = 10 ** rng.uniform(0, 2) * rng.uniform(0.95, 1.05, pairs) + 8 * unit_mw
    else:
        worth_mw = 10 ** rng.uniform(0, 3, pairs)
    return unit_mw, worth_mw / RATE_BPS[-1], rng.integers(1, pairs // 2 + 2)


def shares(rivals, clip, idle, cases=100):
    """Of the best subset's gain: what the greedy one gets, and what the average one does."""
    rng, result = np.random.default_rng(7), []
    for _ in range(cases):
        unit_mw, prices, size = random_case(rng, rivals)
        value = expectation(unit_mw, prices, clip, idle)
        chosen = greedy(unit_mw, prices, size, clip, idle)
        assert len(set(chosen)) == size
        values = [value(subset) for subset in combinations(range(len(prices)), size)]
        result.append((value(chosen) / max(values), np.mean(values) / max(values)))
    return np.transpose(result)


@pytest.mark.parametrize("rivals", [False, True])
@pytest.mark.parametrize(("clip", "idle"), [(False, True), (True, False)])
def test_greedy_comes_within_a_percent_of_exhaustive_search(rivals, clip, idle):
    chosen, average = shares(rivals, clip, idle)
    assert chosen.mean() >= 0.99
    assert chosen.min() >= 0.9
    assert average.mean() < 0.95  # or any subset would pass


@pytest.mark.parametrize(("clip", "idle"), [(False, True), (True, False)])
def test_the_expectation_agrees_with_sampling(clip, idle):
    rng = np.random.default_rng(3)
    unit_mw, prices = np.array([5.0, 20, 60]), np.array([80.0, 200, 400]) / RATE_BPS[-1]
    best = gains_mw(unit_mw, prices, rng.exponential(size=(3, 50_000)), clip, idle).max(0)
    exact = expectation(unit_mw, prices, clip, idle)(range(3))
    assert exact == pytest.approx(best.mean(), abs=4.5 * best.std() / np.sqrt(len(best)))


def test_a_second_steady_pair_adds_less_than_a_fading_one():
    # Pairs 0 and 1 gain 100 and 99 mW whatever the fade. Pair 2 gains far less on average, but
    # over 100 mW at fades above 1.26, so it is the better second.
    unit_mw, prices = np.array([1e-6, 1e-6, 5]), np.array([100, 99, 200]) / RATE_BPS[-1]
    assert sorted(greedy(unit_mw, prices, 2, False, True)) == [0, 2]


def test_absent_pairs_are_not_polled():
    present = np.arange(40) % 13 == 0
    prices = np.arange(1, 41) * 100 / RATE_BPS[-1]
    assert greedy(np.ones(40), prices, 12, False, True, present)[0] == 39
    assert sorted(greedy(np.ones(40), prices, 12, False, True, present)) == [0, 13, 26, 39]
