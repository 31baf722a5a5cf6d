"""The optimum and the capacity, against closed forms, the dual bound, an LP and Monte Carlo."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import exp1

from d2demu.analysis.theory import optimum as module
from d2demu.analysis.theory.optimum import Problem, capacity, lone_rate_bps, optimum
from d2demu.channel.rates import RateTable, lte_cqi_table, paper_table

SIX_DB = [70, 85, 95, 100, 105, 110]
ONE_RATE = RateTable(np.array([5.0]), np.array([2e5]))
DENTED = RateTable(np.array([0.0, 6.0, 7.0, 15.0]), np.array([1e5, 1.2e5, 3e5, 4e5]))


def cell(loss_db, load, *, clip=False, table=None, weights=None, share=1.0):
    """Noise of -95 dBm, 50 RBs and 250 mW; the demands add up to load x R_M."""
    table = table or paper_table()
    unit_mw = 10 ** ((np.asarray(loss_db, float) - 95) / 10)
    weights = np.ones(len(unit_mw)) if weights is None else np.asarray(weights, float)
    rate_bps = 50 * table.rate_per_rb_bps
    demand_bps = load * rate_bps[-1] * weights / weights.sum()
    return Problem(unit_mw, demand_bps, 10 ** (table.snr_db / 10), rate_bps, 250.0, clip, share)


def drop_db(rng, pairs):
    """Losses of about 39 to 120 dB, as of links 3 to 350 m long."""
    decades = np.log10(rng.uniform(3, 350, pairs))
    return np.maximum(29.3 + 20 * decades, 8.3 + 43.7 * decades)


def at_share_of_capacity(problem, share):
    return replace(problem, demand_bps=problem.demand_bps * share * capacity(problem).scale)


def dual_bound_mw(problem, prices):
    """sum(mu R_th) - the integral over y > 0 of P(some pair gains more than y)."""
    rate, snr, limit = problem.rate_bps[:, None], problem.snr[:, None], problem.max_power_mw
    fades = np.concatenate([np.geomspace(1e-7, 0.1, 30), np.linspace(0.12, 20, 80)])
    worth = (prices * rate).ravel()
    edges = [[0], worth, worth - limit, np.geomspace(worth.min() / 1e4, worth.max(), 4000)]
    pairs = list(zip(prices, problem.unit_power_mw, strict=True))
    edges += [(price * rate - snr * unit / fades).max(axis=0) for price, unit in pairs]
    edges = np.unique(np.maximum(np.concatenate(edges), 0))
    gain = (edges[1:] + edges[:-1]) / 2
    nobody = np.ones_like(gain)
    for price, unit in pairs:
        budget = price * rate - gain
        least_fade = (snr * unit / np.clip(budget, 1e-100, limit)).min(axis=0)
        if problem.clip:
            least_fade[budget[-1] > limit] = 0
        nobody *= 1 - problem.polled_share * np.exp(-least_fade)
    return prices @ problem.demand_bps - (1 - nobody) @ np.diff(edges)


def capacity_by_lp(problem):
    """Share out each joint state of the pairs' best allowed rates."""
    pairs = len(problem.demand_bps)
    tail = np.exp(-np.outer(problem.unit_power_mw, problem.snr) / problem.max_power_mw)
    tail = problem.polled_share * (np.ones_like(tail) if problem.clip else tail)
    chance = -np.diff(tail, axis=1, prepend=1, append=0)
    states = np.array(list(itertools.product(range(chance.shape[1]), repeat=pairs)))
    rates = np.append(0, problem.rate_bps)[states] / problem.demand_bps
    served = np.hstack([np.diag(row) for row in rates])
    shared = np.kron(np.eye(len(states)), np.ones(pairs))
    matrix = np.block([[-served, np.ones((pairs, 1))], [shared, np.zeros((len(states), 1))]])
    bounds = np.append(np.zeros(pairs), chance[np.arange(pairs), states].prod(axis=1))
    return -linprog(np.append(np.zeros(rates.size), -1), matrix, bounds).fun


@pytest.mark.parametrize(
    ("load", "loss_db", "power_mw"),
    [(0.5, [100], 17.52), (0.5, SIX_DB, 10.70), (0.8, SIX_DB, 28.99)],
)
def test_reference_values(load, loss_db, power_mw):
    assert optimum(cell(loss_db, load)).power_mw == pytest.approx(power_mw, rel=2e-3)


@pytest.mark.parametrize("load", [0.001, 0.3, 0.9])
def test_one_pair_with_one_rate_sends_above_a_threshold(load):
    problem = cell([90], load, table=ONE_RATE)
    need_mw, rate_bps = problem.snr[0] * problem.unit_power_mw[0], problem.rate_bps[0]
    threshold = -np.log(load)
    best = optimum(problem)
    assert best.power_mw == pytest.approx(need_mw * exp1(threshold), rel=1e-3)
    assert best.prices[0] == pytest.approx(need_mw / threshold / rate_bps, rel=1e-3)
    assert best.idle_share == pytest.approx(1 - load, abs=1e-4)
    assert best.mean_square_rate == pytest.approx(load * rate_bps**2, rel=1e-3)


def test_a_pair_out_of_range_pays_the_limit_for_each_clipped_burst():
    problem = cell([160], 0.4, clip=True)
    best = optimum(problem)
    assert best.power_mw == pytest.approx(0.4 * 250, rel=1e-3)
    assert best.prices[0] == pytest.approx(250 / problem.rate_bps[-1], rel=5e-3)


@pytest.mark.parametrize(("clip", "share"), [(False, 1.0), (True, 1.0), (False, 0.5)])
def test_scheduling_by_the_prices_meets_the_demand_at_the_power(clip, share):
    problem = cell([95, 100, 105, 112], 0.55, clip=clip, weights=[1, 3, 2, 2], share=share)
    best = optimum(problem)
    rng, slots = np.random.default_rng(1), 150_000
    power = problem.snr * (problem.unit_power_mw / rng.exponential(size=(slots, 4)))[..., None]
    power = np.where(power > 250, 250 if clip else np.inf, power)
    power[rng.random((slots, 4)) > share] = np.inf
    metric = (power - np.outer(best.prices, problem.rate_bps)).reshape(slots, -1)
    busy = np.flatnonzero(metric.min(axis=1) < 0)
    pair, choice = np.divmod(metric.argmin(axis=1)[busy], len(problem.snr))
    rate = problem.rate_bps[choice]
    assert np.bincount(pair, rate) / slots == pytest.approx(problem.demand_bps, rel=0.05)
    assert np.bincount(pair, rate) / np.bincount(pair) == pytest.approx(best.burst_bps, rel=0.02)
    assert power[busy, pair, choice].sum() / slots == pytest.approx(best.power_mw, rel=0.015)
    assert rate @ rate / slots == pytest.approx(best.mean_square_rate, rel=0.02)
    assert 1 - len(busy) / slots == pytest.approx(best.idle_share, abs=0.005)


@pytest.mark.parametrize("seed", range(30))
def test_the_dual_bound_at_the_prices_is_close_to_the_power(seed):
    rng = np.random.default_rng(seed)
    pairs, clip = rng.choice([1, 2, 6, 20, 50]), seed % 2 == 1
    losses_db = [
        drop_db(rng, pairs),
        rng.uniform(30, 160 if clip else 125, pairs),
        np.full(pairs, rng.uniform(30, 120)),
    ]
    problem = cell(
        losses_db[seed % 3],
        1.0,
        clip=clip,
        table=[paper_table(), lte_cqi_table(), paper_table(), ONE_RATE, DENTED][seed % 5],
        weights=10 ** rng.uniform(0, rng.choice([0, 3]), pairs),
        share=rng.choice([1.0, 1.0, 0.4]),
    )
    problem = at_share_of_capacity(problem, rng.choice([0.001, 0.1, 0.5, 0.8, 0.97]))
    best = optimum(problem)
    assert dual_bound_mw(problem, best.prices) == pytest.approx(best.power_mw, rel=0.01)
    slots = (problem.demand_bps / best.burst_bps).sum()
    assert slots == pytest.approx(1 - best.idle_share, abs=1e-3)


@pytest.mark.parametrize("clip", [False, True])
def test_the_very_edge_has_an_answer(clip):
    problem = cell(drop_db(np.random.default_rng(2), 50 if clip else 8), 1.0, clip=clip)
    best = optimum(at_share_of_capacity(problem, 1.0))
    assert optimum(at_share_of_capacity(problem, 0.98)).power_mw < best.power_mw < 250
    assert np.isfinite(best.prices).all()


@pytest.mark.parametrize(
    "problem",
    [
        cell([60, 112, 118], 0.5, table=DENTED),
        cell([60, 60, 124], 0.5, table=DENTED),
        cell([110, 115, 120], 0.5, table=DENTED, weights=[30, 5, 1], share=0.6),
        cell([112, 116], 0.5, table=lte_cqi_table()),
        cell([80, 100, 150], 0.5, table=ONE_RATE, weights=[5, 4, 1], share=0.3, clip=True),
    ],
)
def test_capacity_agrees_with_a_linear_programme(problem):
    assert capacity(problem).scale == pytest.approx(capacity_by_lp(problem), rel=2e-3)


def test_capacity_in_closed_form():
    assert capacity(cell([40, 160], 0.8, clip=True)).scale == pytest.approx(1.25, rel=1e-12)
    crowd = cell([120] * 20, 0.5, table=ONE_RATE)
    in_range = lone_rate_bps(crowd)[0] / crowd.rate_bps[0]
    assert in_range == pytest.approx(np.exp(-1000 / 250))
    assert capacity(crowd).scale == pytest.approx((1 - (1 - in_range) ** 20) / 0.5, rel=1e-3)


def test_pairs_out_of_range_are_at_fault_worst_first():
    limit = capacity(cell([80, 135, 90, 160, 170, 150], 0.3, weights=[1, 1, 1, 1, 0, 1]))
    assert limit.scale == 0
    assert limit.at_fault.tolist() == [3, 5, 1]


def test_in_a_crowded_cell_the_largest_users_of_slots_are_at_fault():
    problem = cell([70] * 10 + [110, 70], 1.1, weights=[1] * 10 + [3, 2])
    assert capacity(problem).at_fault[:2].tolist() == [10, 11]
    assert len(capacity(cell(SIX_DB, 0.5)).at_fault) == 0
    with pytest.raises(ArithmeticError):
        optimum(cell([90, 100], 1.5))


def test_pairs_without_demand_change_nothing():
    best = optimum(cell([160, 100], 0.5, weights=[0, 1]))
    assert best.power_mw == optimum(cell([100], 0.5)).power_mw
    assert best.prices[0] == 0
    assert capacity(cell(SIX_DB, 0.0)).scale == np.inf
    assert optimum(cell(SIX_DB, 0.0)).power_mw == 0


def test_pooling_keeps_the_power_the_capacity_and_each_price(monkeypatch):
    rng = np.random.default_rng(3)
    problem = cell(drop_db(rng, 200), 0.5, weights=10 ** rng.uniform(0, 2, 200))
    pooled, pooled_scale = optimum(problem), capacity(problem).scale
    monkeypatch.setattr(module, "MAX_GROUPS", 200)
    exact = optimum(problem)
    assert pooled.power_mw == pytest.approx(exact.power_mw, rel=1e-3)
    assert pooled_scale == pytest.approx(capacity(problem).scale, rel=1e-3)
    assert np.abs(np.log(pooled.prices / exact.prices)).mean() < 0.005


def test_in_a_large_drop_prices_rise_with_loss_and_not_in_steps():
    loss_db = np.sort(drop_db(np.random.default_rng(4), 100_000))
    prices = optimum(cell(loss_db, 0.5)).prices
    assert (np.diff(prices[::500]) > 0).mean() > 0.95
    assert np.abs(np.diff(np.log(prices))).max() < 0.003
