"""`aloha` and `q-csma`, against their closed forms."""

from collections import Counter

import numpy as np
import pytest
from rig import make_realization

from d2demu.launch import Scenario, run

ALWAYS = {"scheduler.allow_idle": False, "feedback.channel": "ideal", "radio.adapt_margin": False}


@pytest.mark.parametrize(("pairs", "spare"), [(5, 2), (20, 1), (20, 4)])
def test_aloha_has_its_closed_form_throughput(here, pairs, spare):
    """Without positions, overlaps always fail. With one rate, throughput counts the lone bursts."""
    (here / "losses.csv").write_text("pathloss_db\n" + "80\n" * pairs)
    (here / "rate.csv").write_text("snr_db,rate_kbps\n5,200\n")
    files = {"cell.layout": "losses.csv", "radio.rates": "rate.csv"}
    scenario = Scenario(mode="aloha", slots=200_000).set({**ALWAYS, **files, "params.spare": spare})
    summary = run(scenario, engine="local").summary
    chance = spare * 0.5 / pairs
    expected_kbps = pairs * chance * (1 - chance) ** (pairs - 1) * 200 * 50
    assert summary["throughput_kbps"] == pytest.approx(expected_kbps, rel=0.01)
    assert summary["slots_by_outcome"]["idle"] / 160_000 == pytest.approx(
        (1 - chance) ** pairs, 0.02
    )
    assert summary["signalling_power_mw"] == summary["signalling_per_slot"]["resource_blocks"] == 0


@pytest.mark.parametrize("weight", [0.5, 3])
def test_q_csma_has_the_product_form_on_three_links_in_a_row(here, weight):
    """At 10 m a tone of 1 mW is 42 dB over the noise, and at 20 m it is 30 dB or less."""
    rows = "".join(f"{x},0,{x},3\n" for x in (0, 10, 20))
    (here / "row.csv").write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m\n" + rows)
    params = {"fixed": True, "weight": weight, "tone_mw": 1, "sense_db": 35, "intents": 2}
    keys = {"mode": "q-csma", "cell.layout": "row.csv", "slots": 40_000, "params": params}
    realization, seen = make_realization({**ALWAYS, **keys}), Counter()
    for slot in range(0, 40_000, 2):
        realization.advance(slot + 2)
        seen[tuple(realization.re_slot.receptions()["pair"].tolist())] += 1
    products = {(): 1, (0,): weight, (1,): weight, (2,): weight, (0, 2): weight**2}
    assert seen.keys() == products.keys()
    shares = np.array([seen[active] for active in products]) / seen.total()
    np.testing.assert_allclose(
        shares, np.array([*products.values()]) / sum(products.values()), atol=0.02
    )
