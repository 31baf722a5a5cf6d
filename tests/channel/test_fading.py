"""Fading with Jakes's spectrum, as the pairs see it."""

import numpy as np
import pytest
from rig import make_realization, pair_field
from scipy.special import j0, jn_zeros
from scipy.stats import kstest

from d2demu.launch import Scenario, run


def gains(realization, slots):
    """(slots, N) each link's complex gain in the coming slots."""
    parts = []
    for _ in range(slots):
        realization.advance(realization.slot + 1)
        parts.append(pair_field(realization, "h"))
    return np.array(parts) @ [1, 1j]


@pytest.fixture(scope="module", params=[20, 65])
def fading(request):
    realization = make_realization(
        {"mode": "ideal", "pairs": 500, "radio.doppler_hz": request.param}
    )
    return request.param, gains(realization, 4000)


def test_the_correlation_is_j0_up_to_its_third_zero(fading):
    doppler_hz, h = fading
    turn = 2 * np.pi * doppler_hz * 1e-3
    lags = np.arange(np.ceil(jn_zeros(0, 3)[-1] / turn) + 1, dtype=int)
    measured = np.array([np.vdot(h[: len(h) - lag], h[lag:]) / h[lag:].size for lag in lags])
    assert np.abs(measured - j0(turn * lags)).max() < 0.02


def test_the_power_is_exponential(fading):
    power = np.abs(fading[1]) ** 2
    assert kstest(power[::7].ravel(), "expon").statistic < 0.005
    assert (power > 5).mean() == pytest.approx(np.exp(-5), rel=0.1)
    assert (power < 0.01).mean() == pytest.approx(-np.expm1(-0.01), rel=0.1)


def test_no_slot_is_special(fading):
    """Neither the mean power nor the step from one slot to the next knows of the epochs."""
    doppler_hz, h = fading
    steps = (np.abs(np.diff(h, axis=0)) ** 2).mean(axis=1)
    assert (np.abs(h) ** 2).mean(axis=1) == pytest.approx(1, abs=0.25)
    assert steps == pytest.approx(2 * (1 - j0(2 * np.pi * doppler_hz * 1e-3)), rel=0.25)


def test_each_links_mean_power_tends_to_1():
    realization = make_realization({"mode": "ideal", "pairs": 32, "radio.doppler_hz": 500})
    assert (np.abs(gains(realization, 5000)) ** 2).mean(axis=0) == pytest.approx(1, abs=0.1)


def test_links_fade_independently(fading):
    h = fading[1]
    for apart in (1, 16):
        assert abs(np.vdot(h[:, apart:], h[:, :-apart])) / h.size < 0.02


KEYS = {"pairs": 20, "radio.doppler_hz": 20}  # an epoch is 800 slots


@pytest.fixture(scope="module")
def from_slot_0():
    return gains(make_realization(KEYS), 1700)


@pytest.mark.parametrize("slot", [1, 799, 800, 1590])
def test_the_fading_is_the_same_from_any_starting_slot(from_slot_0, slot):
    realization = make_realization(KEYS)
    realization.restore(slot, realization.save())
    assert (gains(realization, 20) == from_slot_0[slot : slot + 20]).all()


def test_the_fading_is_the_same_on_going_back(from_slot_0):
    realization = make_realization(KEYS)
    first = realization.save()
    realization.advance(1700)
    realization.restore(790, first)
    assert (gains(realization, 20) == from_slot_0[790:810]).all()


def test_only_the_seed_and_the_realization_change_a_links_fading(from_slot_0):
    others = {"mode": "autonomous", "pairs": 37, "demand.load": 0.1, "radio.estimation_snr_db": 5}
    assert (gains(make_realization({**KEYS, **others}), 50)[:, :20] == from_slot_0[:50]).all()
    for realization in (
        make_realization({**KEYS, "seed": 2}),
        make_realization(KEYS, realization=1),
    ):
        assert (gains(realization, 50) != from_slot_0[:50]).all()


def test_slow_fading_costs_ideal_at_most_15_percent():
    scenario = Scenario(mode="ideal", realizations=5, slots=200_000, scheduler={"weight": "linear"})
    independent, slow = (
        run(scenario.set({"radio.doppler_hz": hz}), engine="local").summary for hz in (None, 20)
    )
    assert independent["demand"]["verdict"] == slow["demand"]["verdict"] == "met"
    assert 1 < slow["total_power_mw"] / independent["total_power_mw"] <= 1.15
