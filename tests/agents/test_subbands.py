"""Subbands, saturated pairs, and links that do not fade."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from rig import PAPER_MODES, SCHEMES, make_realization, play
from shell import d2demu

from d2demu.channel.saving import of_subband
from d2demu.engine.slot_view import watch_slot
from d2demu.launch import InputError, Scenario, run

LOSSY = {"radio.estimation_snr_db": 10, "radio.doppler_hz": 50, "feedback.ack_loss": 0.1}


def summary(**keys):
    return run(Scenario().set(keys), engine="local").summary


def test_five_subbands_cost_what_one_band_does_with_shorter_gaps():
    keys = {"mode": "ideal", "radio.max_power_mw": 1e5}
    one, five = (summary(**keys, **{"radio.subbands": count}) for count in (1, 5))
    assert five["demand"]["verdict"] == "met"
    assert five["optimum_power_mw"] == pytest.approx(one["optimum_power_mw"], 1e-3)
    assert five["power_mw"] == pytest.approx(one["optimum_power_mw"], 0.02)
    assert five["gap_slots"]["median"] <= one["gap_slots"]["median"] / 3
    assert sum(five["slots_by_outcome"].values()) == 5 * five["measured_slots"]


@pytest.mark.parametrize("mode", PAPER_MODES)
def test_each_of_the_papers_modes_meets_the_demand_on_subbands(mode):
    found = summary(mode=mode, pairs=20, slots=30_000, **{"radio.subbands": 4, "demand.load": 0.3})
    assert found["demand"]["verdict"] == "met"
    assert found["throughput_kbps"] < 1.02 * found["demand"]["total_kbps"]


@pytest.mark.parametrize("mode", SCHEMES)
def test_no_pair_exceeds_its_power_over_all_its_subbands(mode, starter):
    keys = {"mode": mode, "pairs": 2, "radio.subbands": 5, "radio.max_power_mw": 100}
    keys |= {"cell.min_distance_m": 200, "demand.load": 3}
    realization, most_mw, several = make_realization(keys, plugins=starter), 0, 0
    for _ in range(150):
        state, slot, views = realization.save(), realization.slot, []
        for subband in range(5):
            realization.restore(slot, state)
            views.append(watch_slot(realization, subband))
        bursts = np.concatenate([realization.re_slot.receptions(n) for n in range(5)])
        most_mw = max(most_mw, *np.bincount(bursts["pair"], bursts["power_mw"], 2))
        several += np.bincount(bursts["pair"], minlength=2).max() > 1
        for round in views[0].signals:
            signals = np.concatenate([view.signals[round] for view in views])
            assert np.bincount(signals["pair"], signals["power_mw"], 2).max() <= 100.0001
    assert 90 < most_mw <= 100.0001 and several


def test_subbands_fade_apart():
    realization, fades = (
        make_realization({"pairs": 64, "radio.subbands": 3, "radio.doppler_hz": 300}),
        [],
    )
    for slot in range(200):
        realization.advance(slot + 1)
        saved = realization.pairs.save()
        fades.append([(of_subband(saved, n)["h"] ** 2).sum(axis=1) for n in range(3)])
    by_subband = np.concatenate(fades, axis=1)
    np.testing.assert_allclose(by_subband.mean(axis=1), 1, atol=0.05)
    np.testing.assert_allclose(np.corrcoef(by_subband), np.eye(3), atol=0.05)


@pytest.mark.parametrize("mode", [*PAPER_MODES, "q-csma", "mine"])
@pytest.mark.parametrize(
    "changes",
    [{"feedback.grant_delay_slots": 2}, {"traffic.kind": "poisson", "mobility.model": "highway"}],
    ids=["late", "packets on the move"],
)
def test_the_actors_and_a_checkpoint_change_nothing(mode, changes, starter):
    keys = {"mode": mode, "pairs": 20, "radio.subbands": 3, **LOSSY, **changes}
    whole, first, resumed = (make_realization(keys, plugins=starter) for _ in range(3))
    whole.advance(250)
    first.advance(120)
    resumed.restore(120, first.save())
    play([resumed], [7, 20], 250)
    assert whole.recorder.counters.windows["delivered_bps"].any()
    np.testing.assert_equal(resumed.save(), whole.save())


@pytest.mark.parametrize("ack_loss", [0, 0.2])
def test_a_packet_that_is_spread_over_subbands_needs_every_piece(ack_loss):
    keys = {"pairs": 1, "radio.subbands": 5, "radio.estimation_snr_db": 15, "slots": 20_000}
    keys |= {"traffic.kind": "periodic", "traffic.packet_bytes": 4000, "traffic.interval_ms": 10}
    keys |= {"traffic.deadline_ms": 200, "cell.max_distance_m": 50, "feedback.ack_loss": ack_loss}
    found = summary(**keys, warmup_fraction=0)
    packets, carried_bits = found["packets"], found["throughput_kbps"] * found["slots"]
    assert found["lost_bursts_per_slot"] > 0.02 and packets["expired"] == packets["dropped"] == 0
    assert packets["offered"] == packets["delivered"] + packets["pending"] == 2000
    assert packets["delivered"] - 3 * bool(ack_loss) <= carried_bits / 32_000 <= packets["offered"]


def test_a_jammer_hits_the_subband_that_holds_its_res(here):
    jammer = {"kind": "jammer", "x_m": 0, "y_m": 0, "power_mw": 1e6, "res": list(range(36, 72))}
    found = summary(slots=4000, events=[jammer], **{"radio.subbands": 2, "demand.load": 0.9})
    outcomes = found["slots_by_outcome"]
    assert 0.8 * 3200 < outcomes["delivered"] <= 3200 and outcomes["jammed"] > 0.25 * 3200


def test_explain_and_the_log_name_the_subband(here):
    line = "run --engine local --pairs 9 --slots 300 --set radio.subbands=3 --log bursts --out r"
    assert d2demu(line).status == 0
    log = [row for row in pq.read_table("r/bursts.parquet").to_pylist() if row["slot"] == 20]
    told = [d2demu(f"explain r --slot 20 --subband {n} --json").json["bursts"] for n in range(3)]
    assert [(n, b["id"]) for n in range(3) for b in told[n]] == [
        (r["subband"], r["id"]) for r in log
    ]
    assert len(log) > 1 and "give 0 to 2" in d2demu("explain r --slot 20 --subband 3").err


@pytest.mark.parametrize("mode", PAPER_MODES)
@pytest.mark.parametrize("subbands", [1, 4])
def test_a_lone_winner_gets_shannons_rate_at_its_share_of_the_power(mode, subbands):
    changes = {"mode": mode, "pairs": 4, "slots": 600, "warmup_fraction": 0.5}
    result = run(Scenario.read("linq", {**changes, "radio.subbands": subbands}), engine="local")
    snr_db = 40 + 2.5 - result.pairs["pathloss_db"].to_numpy().min() + 169 - 10 * np.log10(5e6)
    best_kbps, used = (
        5e3 * np.log2(1 + 10 ** ((snr_db - 6) / 10)),
        result.summary["bursts_per_slot"],
    )
    assert used > 0.8 * subbands
    assert result.summary["throughput_kbps"] == pytest.approx(best_kbps * used / subbands, 1e-3)
    assert result.summary["power_mw"] == pytest.approx(1e4 * used / subbands)


@pytest.mark.parametrize("mode", SCHEMES[:-1])
def test_every_mode_serves_saturated_pairs_and_links_that_do_not_fade(mode):
    short = {"mode": mode, "pairs": 10, "cell.max_distance_m": 100, "slots": 30_000}
    saturated = summary(**short, **{"demand.saturated": True})
    assert saturated["demand"]["verdict"] == "no-demand" and saturated["optimum_power_mw"] is None
    assert saturated["useful_kbps"] == pytest.approx(saturated["throughput_kbps"])
    assert saturated["throughput_kbps"] > 15_000 and 0.1 <= saturated["jain_fairness"] <= 1
    steady = summary(**short, **{"radio.fading": "none", "demand.load": 0.2})
    assert "do not fade" in " ".join(steady["notes"])
    assert (steady["demand"]["verdict"] == "met") == (mode != "all-active")  # it drowns a link


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"radio.rates": "shannon"}, "demand.saturated = true"),
        ({"demand.saturated": True, "scheduler.v": 1e12}, "no queue"),
        ({"demand.saturated": True, "demand.load": 1}, "both set"),
        ({"radio.subbands": 25}, "feedback.resource_blocks"),
        ({"radio.subbands": 8, "radio.resource_blocks": 6}, "no RB"),
        ({"radio.subbands": 2, "radio.power_limit": "clip"}, "strict"),
        ({"cell.shape": "square", "mobility.model": "highway"}, "disc"),
    ],
)
def test_a_mix_that_has_no_meaning_is_refused_by_name(changes, said):
    with pytest.raises(InputError, match=said):
        Scenario().set(changes)
