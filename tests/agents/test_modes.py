"""The five modes against each other, and their signalling against counts worked out on paper."""

import numpy as np
import pytest
from rig import make_realization

from d2demu.agents.indexing.side import IndexingPairs
from d2demu.launch import Scenario, compare, run

MODES = ("ideal", "bs-assisted", "autonomous", "centralized", "round-robin")
EXACT = {"feedback.channel": "ideal", "feedback.power_levels_mw": [], "realizations": 1}


def summaries(changes, modes=MODES):
    rows = compare(Scenario().set(changes), modes=modes).summary["rows"]
    return {row["mode"]: row for row in rows}


def test_all_meet_the_demand_and_knowing_more_costs_less():
    rows = summaries(EXACT)
    assert {row["demand"]["verdict"] for row in rows.values()} == {"met"}
    power_mw = {mode: row["power_mw"] for mode, row in rows.items()}
    assert power_mw["ideal"] <= power_mw["centralized"] < 0.95 * power_mw["round-robin"]
    assert power_mw["ideal"] == pytest.approx(rows["ideal"]["optimum_power_mw"], rel=0.03)


@pytest.mark.parametrize("changes", [{"pairs": 24}, {"feedback.resource_blocks": 5}])
def test_polling_everybody_is_ideal(changes):
    rows = summaries({**EXACT, **changes, "slots": 20_000}, ("ideal", "centralized", "round-robin"))
    assert len({row["digest"] for row in rows.values()}) == 1


def test_one_pair_too_many_to_poll_parts_the_modes():
    rows = summaries({**EXACT, "pairs": 25, "slots": 5_000}, ("ideal", "round-robin"))
    assert rows["ideal"]["digest"] != rows["round-robin"]["digest"]


@pytest.mark.parametrize(
    ("blocks", "codes", "shift", "polls", "res"),
    [(2, 3, 1, 24, 72), (1, 2, 3, 12, 8), (1, 3, 2, 12, 18), (3, 2, 2, 36, 36)],
)
def test_pucch_settings_give_k1_and_k(blocks, codes, shift, polls, res):
    pucch = {"resource_blocks": blocks, "orthogonal_codes": codes, "delta_shift": shift}
    changes = {f"feedback.{name}": value for name, value in pucch.items()} | {"slots": 100}
    polled = run(Scenario.read("paper", {**changes, "mode": "round-robin"}), engine="local")
    assert polled.summary["signalling_per_slot"]["reports"] == polls
    indexed = run(Scenario.read("paper", changes), engine="local")
    assert len(indexed.over_time["re_use"][0]) == res


# As printed nobody is silent: 50 indicators of 1 bit, or 24 reports of 22, each at 250 mW for 1 ms.
# An RE's number takes 7 bits and a pair's 6. The BS broadcasts once a slot: two REs and a count of
# 7 bits; or the winner, and in centralized mode the 24 pairs to poll.
@pytest.mark.parametrize(
    ("mode", "indicators", "reports", "messages", "bits", "blocks", "energy_uj"),
    [
        ("bs-assisted", 50, 0, 51, 50 + 7 + 7 + 7, 2, 12_500),
        ("autonomous", 50, 0, 50, 50, 2, 12_500),
        ("centralized", 0, 24, 25, 24 * 22 + 6 + 24 * 6, 2, 6_000),
        ("round-robin", 0, 24, 25, 24 * 22 + 6, 2, 6_000),
        ("ideal", 0, 0, 0, 0, 0, 0),
    ],
)
def test_signalling_in_a_slot(mode, indicators, reports, messages, bits, blocks, energy_uj):
    # No pair reaches this SNR at the BS, so power control leaves all at the limit.
    changes = {"mode": mode, "slots": 500, "feedback.target_snr_db": 100}
    summary = run(Scenario.read("paper", changes), engine="local").summary
    assert summary["signalling_per_slot"] == pytest.approx(
        {
            "indicators": indicators,
            "reports": reports,
            "messages": messages,
            "bits": bits,
            "resource_blocks": blocks,
            "energy_uj": energy_uj,
        }
    )


def test_an_autonomous_burst_over_the_radio_adds_a_header():
    # A lone pair that never idles asks and sends in every slot: 1 + 128 bits, on 2 + 1 RBs.
    changes = {"mode": "autonomous", "pairs": 1, "slots": 500, "feedback.channel": "radio"}
    changes["feedback.self_interference_db"] = 300
    counts = run(Scenario.read("paper", changes), engine="local").summary["signalling_per_slot"]
    assert (counts["messages"], counts["bits"], counts["resource_blocks"]) == (2, 129, 3)
    assert counts["energy_uj"] == pytest.approx(500)


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scheduler.weight": "linear", "scheduler.allow_idle": False},
        {"radio.doppler_hz": 50, "radio.estimation_snr_db": 10, "feedback.grant_delay_slots": 2},
    ],
)
def test_the_screen_changes_nothing(mode, changes, monkeypatch):
    keys = {"mode": mode, "pairs": 100, "slots": 4000, **changes}
    screened = make_realization(keys)
    monkeypatch.setattr(IndexingPairs, "_can_screen", lambda side, band: False)
    plain = make_realization(keys)
    assert (
        len(screened.pairs.schemes[0].data.screens) > len(plain.pairs.schemes[0].data.screens) == 0
    )
    screened.advance(4000)
    plain.advance(4000)
    np.testing.assert_equal(screened.save(), plain.save())
