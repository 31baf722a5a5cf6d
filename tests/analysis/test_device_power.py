"""The power that the devices draw, against counts made from the logs and against closed forms."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from rig import make_realization, step

from d2demu.launch import Scenario, compare, run

ENERGY = {"listen_mw": 90, "receive_mw": 310, "transmit_mw": 270, "amplifier_efficiency": 0.4}
SLOTS = 1500


def drawn_mw(sends, receives, radiated_mw):
    """Returns one device's mean power, from the slots in which it sends and receives."""
    receives = receives - sends
    listens = SLOTS - len(sends) - len(receives)
    return (270 * len(sends) + 310 * len(receives) + 90 * listens) / SLOTS + radiated_mw / 0.4


@pytest.mark.parametrize(
    "changes",
    [
        {"mode": "ideal"},
        {"mode": "aloha", "radio.subbands": 3, "pairs": 5},
        {"mode": "aloha", "traffic.kind": "poisson", "traffic.interval_ms": 10},
    ],
    ids=["ideal", "subbands", "packets"],
)
def test_without_signals_it_equals_a_count_from_the_log_of_bursts(tmp_path, changes):
    scenario = Scenario(pairs=8, slots=SLOTS, warmup_fraction=0, energy=ENERGY).set(changes)
    result = run(scenario, engine="local", out=tmp_path / "r", log="bursts")
    log = pq.read_table(tmp_path / "r/bursts.parquet").to_pandas()
    counted_mw = []
    for pair in result.pairs["id"].to_pylist():
        own = log[log["id"] == pair]
        slots, radiated_mw = set(own["slot"]), own["power_mw"].astype(float).sum() / SLOTS
        counted_mw.append(drawn_mw(slots, set(), radiated_mw) + drawn_mw(set(), slots, 0))
    assert len(log) > SLOTS / 3
    assert result.pairs["device_power_mw"].to_pylist() == pytest.approx(counted_mw, rel=1e-6)
    assert result.summary["device_power_mw"] == pytest.approx(sum(counted_mw), rel=1e-6)


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized", "flashlinq"])
def test_with_signals_it_equals_a_count_made_slot_by_slot(mode):
    """A FlashLinQ receiver sends an echo, in round 2, and so counts as sending."""
    changes = {"mode": mode, "pairs": 6, "slots": SLOTS, "warmup_fraction": 0, "energy": ENERGY}
    realization = make_realization(changes)
    tx_sends, rx_sends, bursts = ([set() for _ in range(6)] for _ in range(3))
    for slot in range(SLOTS):
        seen = step(realization)
        for number, signals in seen.signals.items():
            for pair in signals["pair"]:
                (rx_sends if number == 2 else tx_sends)[pair].add(slot)
        for pair in seen.sent:
            bursts[pair].add(slot)
    pairs = run(Scenario().set(changes), engine="local").pairs.to_pydict()
    counted_mw = [
        drawn_mw(tx_sends[n] | bursts[n], set(), pairs["total_power_mw"][n])
        + drawn_mw(rx_sends[n], bursts[n], 0)
        for n in range(6)
    ]
    assert any(rx_sends) == (mode == "flashlinq")
    assert any(signalled - sent for signalled, sent in zip(tx_sends, bursts, strict=True))
    assert pairs["device_power_mw"] == pytest.approx(counted_mw, rel=1e-9)


def test_one_pair_with_a_packet_every_tenth_slot_has_a_closed_form(tmp_path):
    """Its link of 100 dB does not fade, and the lowest rate needs an SNR of 0 dB over -95 dBm."""
    (tmp_path / "l.csv").write_text("pathloss_db\n100\n")
    changes = {"cell.layout": str(tmp_path / "l.csv"), "mode": "ideal", "radio.fading": "none"}
    changes |= {"traffic.kind": "periodic", "traffic.interval_ms": 10, "traffic.deadline_ms": 5}
    summary = run(Scenario(slots=10_000).set(changes), engine="local").summary
    burst_mw = 10 ** (5 / 10)
    expected_mw = 0.1 * (250 + burst_mw / 0.44 + 300) + 0.9 * 2 * 100
    assert summary["device_power_mw"] == pytest.approx(expected_mw, rel=1e-6)


def test_a_pair_draws_nothing_while_it_is_away_and_pilots_keep_a_transmitter_on():
    away = {"kind": "leave", "pairs": [0], "from_slot": 500}
    scenario = Scenario(pairs=2, slots=2000, warmup_fraction=0, mode="ideal", events=[away])
    changes = {"radio.estimation_snr_db": 20, "demand.load": 0.1}
    pairs = run(scenario.set(changes), engine="local").pairs.to_pydict()
    present, receiving = np.array([0.25, 1]), np.array(pairs["bursts"]) / 2000
    fixed_mw = present * 250 + receiving * 300 + (present - receiving) * 100
    expected_mw = fixed_mw + np.array(pairs["total_power_mw"]) / 0.44
    assert pairs["device_power_mw"] == pytest.approx(expected_mw)


def test_its_keys_change_no_decision_and_a_comparison_gives_both_differences():
    scenario = Scenario(pairs=10, slots=20_000, realizations=6).set({"demand.load": 0.3})
    usual, other = (compare(each).summary for each in (scenario, scenario.set({"energy": ENERGY})))
    for one, two in zip(usual["rows"], other["rows"], strict=True):
        assert one["digest"] == two["digest"]
        assert one["device_power_mw"] != two["device_power_mw"]
        assert one["ci95"]["device_power_mw"] > 0
    (difference,), (assisted, alone) = usual["differences"], usual["rows"]
    gap_mw = alone["device_power_mw"] - assisted["device_power_mw"]
    assert difference["device_power_mw"] == pytest.approx(gap_mw)
    assert "transmit power" in difference["sentence"] and "device power" in difference["sentence"]
