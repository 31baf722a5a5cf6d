"""Path loss, drops and rate tables, judged against reference values and closed forms."""

import numba
import numpy as np
import pytest
from rig import make_realization, pair_field
from scipy import stats
from shell import ROOT

from d2demu.channel.drop import drop, link_distance_m, with_path_loss
from d2demu.channel.gains import cross_gain, peer_gain
from d2demu.channel.outcomes import OUTCOMES
from d2demu.channel.pathloss import LAWS, bs_loss_db, device_loss_db, los_probability, noise_mw
from d2demu.channel.rates import lte_cqi_table, paper_table
from d2demu.channel.state import locate
from d2demu.channel.streams import Streams
from d2demu.jit.lanes import store


def reference_values(name):
    return np.genfromtxt(ROOT / "tests/data" / name, delimiter=",", names=True)


def assert_drawn_with(hits, chances):
    assert abs(hits.sum() - chances.sum()) < 4.5 * np.sqrt((chances * (1 - chances)).sum())


@pytest.mark.parametrize("carrier_mhz", [700, 2000])
def test_path_loss_matches_the_reference_values(carrier_mhz):
    rows = reference_values("pathloss.csv")
    rows = rows[rows["carrier_mhz"] == carrier_mhz]
    assert len(rows) == 22
    loss_db = device_loss_db(rows["distance_m"], rows["los"] == 1, carrier_mhz)
    np.testing.assert_allclose(loss_db, rows["pathloss_db"], atol=6e-4)


def test_path_loss_in_the_band_between():
    # (44.9 - 6.55 log 1.5) 2 + 5.83 log 1.5 + 14.78 + 34.97 log 1.8 - 5
    loss_db = device_loss_db(np.array([100.0]), np.array([False]), 1800)
    assert loss_db == pytest.approx(87.4932 + 1.0266 + 14.78 + 8.9269 - 5, abs=1e-3)


def test_the_chance_of_line_of_sight():
    # 1 up to 18 m; then 18 / d (1 - e) + e, with e = exp(-d / 36)
    chance = los_probability(np.array([0, 18, 36, 72, 1800.0]))
    np.testing.assert_allclose(chance, [1, 1, 0.683940, 0.351501, 0.01], atol=1e-6)


def test_path_loss_to_the_bs():
    np.testing.assert_allclose(bs_loss_db(np.array([1000, 100.0]), 2000), [128.1, 90.5])
    np.testing.assert_allclose(bs_loss_db(np.array([1000.0]), 1000), 128.1 - 6.0206, atol=1e-4)
    np.testing.assert_allclose(bs_loss_db(np.array([0, 35.0]), 2000), 73.357, atol=1e-3)


def test_noise_is_minus_95_dbm_by_default():
    assert 10 * np.log10(noise_mw(10e6, 9)) == pytest.approx(-95)


def test_a_drop_is_uniform():
    layout = drop(Streams(1, 0), 50_000, 500, (3, 350))
    tx, link = layout.tx_m @ [1, 1j], (layout.rx_m - layout.tx_m) @ [1, 1j]
    shares = [(abs(tx) / 500) ** 2, (abs(link) - 3) / 347]
    shares += [np.angle(z) / (2 * np.pi) + 0.5 for z in (tx, link)]
    for share in shares:
        assert 0 <= share.min() < share.max() <= 1
        assert stats.kstest(share, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(shares) - np.eye(4)).max() < 4.5 / np.sqrt(50_000)


def test_own_links_draw_line_of_sight_and_shadowing():
    streams = Streams(1, 0)
    layout = with_path_loss(drop(streams, 50_000, 500, (3, 350)), streams, LAWS["tr36843"], 700, 7)
    distance_m = link_distance_m(layout)
    for some in (distance_m < 60, distance_m >= 60):
        assert_drawn_with(layout.los[some], los_probability(distance_m[some]))
    shadow_db = layout.pathloss_db - device_loss_db(distance_m, layout.los == 1, 700)
    assert stats.kstest(shadow_db, "norm", (0, 7)).pvalue > 1e-4


def test_the_paper_s_rate_table():
    table = paper_table()
    assert table.snr_db.tolist() == list(range(15))
    assert table.at(0) == pytest.approx(0.6 * 180e3)
    assert table.at(14) == table.at(30) == pytest.approx(508e3, abs=500)
    assert table.at(6.9) == table.at(6) < table.at(7)
    assert table.at(-0.1) == 0


def test_the_lte_rate_table():
    rows, table = reference_values("cqi_lte.csv"), lte_cqi_table()
    np.testing.assert_array_equal(table.snr_db, rows["snr_db"])
    symbols_per_s = 12 * 14 * 1000
    np.testing.assert_allclose(
        table.rate_per_rb_bps, rows["efficiency_bit_per_symbol"] * symbols_per_s
    )


def test_the_target_snr_makes_the_bs_miss_one_indicator_in_a_hundred():
    # A lone pair that always asks is missed when its fade is 20 dB deep: 1 - exp(-0.01).
    keys = {"pairs": 1, "events": [{"kind": "selfish", "pairs": [0]}], "slots": 250_000}
    realization = make_realization({**keys, "feedback.uplink_power": "target"})
    realization.advance(250_000)
    assert pair_field(realization, "uplink_mw")[0] < 250
    totals = realization.recorder.counters.totals
    missed = realization.recorder.counters.cells["outcomes"][
        0, list(OUTCOMES).index("feedback_missed")
    ]
    assert totals["signals"] == 200_000
    assert missed / 200_000 == pytest.approx(1 - np.exp(-0.01), abs=1e-3)


@numba.njit
def _gains(config, channel, out):
    for sender in range(out.shape[1]):
        for t in range(len(channel.places)):
            tile, at = channel.places[t], channel.grid.at
            locate(channel, sender, False, at)
            store(out[0, sender][16 * t :], peer_gain(config, channel, sender, at, tile))
            store(out[1, sender][16 * t :], cross_gain(config, channel, sender, at, tile))


def links(changes):
    """Distances and losses from every transmitter: to all transmitters, then to all receivers."""
    alike = {"cell.min_distance_m": 15, "cell.max_distance_m": 15}  # quick for the optimum
    realization = make_realization({"pairs": 320, "radio.reach_m": "inf", **alike, **changes})
    gains = np.zeros((2, 320, 320), np.float32)
    _gains(realization.re_slot.config, realization.re_slot.channel, gains)
    layout = realization.world.survey.layout
    tx, rx = layout.tx_m @ [1, 1j], layout.rx_m @ [1, 1j]
    return abs(np.array([tx, rx])[:, None] - tx[:, None]), -10 * np.log10(gains.astype(float))


@pytest.mark.parametrize(("radius_m", "carrier_mhz"), [(20, 2000), (500, 700), (100_000, 700)])
def test_tabulated_gains_follow_the_law(radius_m, carrier_mhz):
    distance_m, loss_db = links({"cell.radius_m": radius_m, "radio.carrier_mhz": carrier_mhz})
    clear, blocked = (device_loss_db(distance_m, los, carrier_mhz) for los in (True, False))
    assert np.minimum(abs(loss_db - clear), abs(loss_db - blocked)).max() < 0.02
    for kind, once in enumerate([np.triu(np.ones((320, 320), bool)), True]):
        telling = once & (abs(clear - blocked)[kind] > 0.1)
        los = abs(loss_db - clear)[kind] < 0.02
        assert_drawn_with(los[telling], los_probability(distance_m[kind][telling]))


def test_links_between_pairs_are_shadowed_and_the_same_both_ways():
    loss_db = links({"radio.shadowing_db": 7})[1]
    np.testing.assert_array_equal(loss_db[0], loss_db[0].T)
    shadow_db = loss_db - links({})[1]
    peers, crosses = shadow_db[0][np.triu_indices(320, 1)], shadow_db[1].ravel()
    for sample in (peers, crosses):
        assert stats.kstest(sample, "norm", (0, 7)).pvalue > 1e-4
        assert abs(np.corrcoef(sample[1:], sample[:-1])[0, 1]) < 4.5 / np.sqrt(len(sample))


def test_links_between_pairs_draw_a_vehicles_loss_too():
    """Up to 540 m, that loss is max(0, N(5, 4)) dB."""
    keys = {"radio.pathloss": "tr37885-urban", "radio.shadowing_db": 0, "cell.radius_m": 250}
    distance_m, loss_db = links(keys)
    np.testing.assert_array_equal(loss_db[0], loss_db[0].T)
    law = LAWS["tr37885-urban"]
    extra_db = loss_db[1] - law.loss_db(distance_m[1], np.array(True), 700)
    far = distance_m[1] > 300
    blocked = 1 - law.los_chance(distance_m[1][far]).mean()
    assert extra_db.min() > -0.03
    assert extra_db[far].mean() == pytest.approx(5.20 * blocked, abs=0.15)
    assert (extra_db[far] > 9).mean() == pytest.approx(0.1587 * blocked, abs=0.015)
