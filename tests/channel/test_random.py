"""The random streams and the fading, judged against their closed forms."""

import numpy as np
import pytest
from rig import make_realization, pair_field
from scipy import special, stats

from d2demu.channel.streams import Purpose, Streams, derive

PAIRS = 2000
SIGMAS = 4.5  # chance alone passes this in one check of 150,000


def fading(slots, changes=None, number=0):
    """|h|^2 as the pairs estimate it, and as it is: both (slots, pairs)."""
    alike = {"cell.min_distance_m": 100, "cell.max_distance_m": 100}
    keys = {"mode": "ideal", "pairs": PAIRS, "radio.adapt_margin": False}  # it is in `cost_mw`
    realization = make_realization({**keys, **alike, **(changes or {})}, number)
    estimates, ratios = np.ones((2, slots, PAIRS))
    for slot in range(slots):
        realization.advance(slot + 1)
        estimates[slot] = pair_field(realization, "unit_power_mw") / pair_field(
            realization, "cost_mw"
        )
        if realization.pairs.config["estimate_noise"]:
            ratios[slot] = pair_field(realization, "true_over_estimate")
    return estimates, estimates * ratios


@pytest.fixture(scope="module")
def gains():
    return fading(2000)[0]


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def assert_exponential(sample):
    assert stats.kstest(sample.ravel(), "expon").pvalue > 1e-4


def assert_independent(a, b):
    """Uncorrelated, and spread evenly over a grid of their quantiles."""
    assert abs(correlation(a, b)) < SIGMAS / np.sqrt(a.size)
    row, column = (np.minimum(16 * np.exp(-x.ravel()), 15).astype(int) for x in (a, b))
    assert stats.chisquare(np.bincount(16 * row + column, minlength=256)).pvalue > 1e-5


def test_keys_are_splitmix64():
    with np.errstate(over="ignore"):
        words = derive(np.uint64(0), np.arange(3))
    assert words.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_no_two_streams_share_a_key():
    keys = np.array([Streams(seed, drop).keys for seed in range(30) for drop in range(30)])
    assert len(np.unique(keys)) == 900 * len(Purpose)


def test_set_up_draws_have_their_distributions():
    streams = Streams(1, 0)
    assert stats.kstest(streams.uniform(Purpose.DROP, 100_000), "uniform").pvalue > 1e-4
    assert stats.kstest(streams.normal(Purpose.SHADOWING, 100_000), "norm").pvalue > 1e-4


def test_fading_is_rayleigh(gains):
    assert abs(gains.mean() - 1) < SIGMAS / np.sqrt(gains.size)
    assert_exponential(gains[:500])


@pytest.mark.parametrize("chance", [1e-2, 1e-3, 1e-4, 1e-5])
def test_both_tails_are_as_heavy_as_they_should_be(gains, chance):
    expected = chance * gains.size
    for count in ((gains > -np.log(chance)).sum(), (gains < -np.log1p(-chance)).sum()):
        assert abs(count - expected) < SIGMAS * np.sqrt(expected)


def test_the_best_fade_of_a_slot_is_that_of_independent_pairs(gains):
    """An opportunistic scheduler lives on this maximum."""
    assert stats.kstest(gains.max(1), lambda x: (-np.expm1(-x)) ** PAIRS).pvalue > 1e-4


def test_no_pair_and_no_slot_is_favoured(gains):
    for axis in (0, 1):
        total = stats.gamma(gains.shape[axis])
        assert stats.kstest(gains.sum(axis), total.cdf).pvalue > 1e-4


@pytest.mark.parametrize("lag", [1, 2, 16, 256])
def test_pairs_and_slots_fade_independently(gains, lag):
    assert_independent(gains[:500, lag:], gains[:500, :-lag])
    assert_independent(gains[lag : 500 + lag], gains[:500])


def test_seeds_and_realizations_fade_independently(gains):
    next_seed, next_drop = fading(100, {"seed": 2})[0], fading(100, number=1)[0]
    assert_independent(gains[:100], next_seed)
    assert_independent(gains[:100], next_drop)
    assert_independent(next_seed, next_drop)


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized", "round-robin"])
def test_all_modes_face_the_same_fading(gains, mode):
    np.testing.assert_array_equal(fading(5, {"mode": mode})[0], gains[:5])


@pytest.mark.parametrize("doppler_hz", [10, 100, 250, 600])
def test_first_order_doppler_correlates_neighbouring_slots_by_j0(doppler_hz):
    doppler = {"radio.doppler_hz": doppler_hz, "radio.doppler_model": "first-order"}
    realization, h = make_realization({"mode": "ideal", "pairs": PAIRS, **doppler}), []
    for slot in range(200):
        realization.advance(slot + 1)
        h.append(pair_field(realization, "h") @ [1, 1j])
    h, rho = np.array(h), special.j0(2 * np.pi * doppler_hz * 1e-3)
    for lag in (1, 4):  # a first-order process: beyond one slot it is rho^lag, and not J0
        measured = np.vdot(h[:-lag], h[lag:]) / np.vdot(h[:-lag], h[:-lag])
        assert measured == pytest.approx(rho**lag, abs=0.03 * np.sqrt(1 - rho**2))
    for slot in (0, -1):
        assert_exponential(abs(h[slot]) ** 2)
        assert stats.kstest(np.angle(h[slot]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-4
    np.testing.assert_allclose(
        pair_field(realization, "unit_power_mw") / pair_field(realization, "cost_mw"),
        abs(h[-1]) ** 2,
        rtol=1e-5,
    )


def test_without_motion_the_fade_stays():
    estimates, _ = fading(3, {"radio.doppler_hz": 0})
    np.testing.assert_array_equal(estimates[2], estimates[0])
    assert_exponential(estimates[0])


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_the_estimate_errs_by_its_stated_variance(gains, snr_db):
    estimate, truth = fading(100, {"radio.estimation_snr_db": snr_db})
    variance = 10 ** (-snr_db / 10)
    np.testing.assert_allclose(truth, gains[:100], rtol=1e-5)
    assert_exponential(estimate)
    # Given h, 2 |h + e|^2 / var is non-central chi-squared with two degrees of freedom.
    scaled = 2 * estimate * (1 + variance) / variance
    quantiles = stats.ncx2.cdf(scaled[:20], 2, 2 * truth[:20] / variance)
    assert stats.kstest(quantiles.ravel(), "uniform").pvalue > 1e-4
    assert_independent(estimate[1:], estimate[:-1])
