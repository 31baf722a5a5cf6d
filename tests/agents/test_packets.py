"""Packets with deadlines."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import PAPER_MODES, SCHEMES, make_realization, pair_field
from shell import d2demu

from d2demu.analysis.theory.stopping import packet_cost_mw
from d2demu.launch import InputError, Scenario, compare, load, run

PERIODIC = {"traffic.kind": "periodic"}
FATES = ("delivered", "expired", "dropped", "pending")


def local(changes, **options):
    return run(Scenario().set(changes), engine="local", **options)


def logged(folder, changes):
    local({"warmup_fraction": 0, **changes}, out=folder, log=["packets", "bursts"])
    return (pq.read_table(folder / f"{name}.parquet").to_pandas() for name in ("packets", "bursts"))


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {
            "mode": st.sampled_from(SCHEMES[:-1]),
            "pairs": st.integers(2, 20),
            "slots": st.integers(50, 600),
            "seed": st.integers(0, 99),
            "warmup_fraction": st.sampled_from([0, 0.2, 0.7]),
            "traffic.kind": st.sampled_from(["periodic", "poisson", "aperiodic"]),
            "traffic.packet_bytes": st.sampled_from([1, 300, [300, 190], 20_000]),
            "traffic.interval_ms": st.sampled_from([1, 3.5, 40]),
            "traffic.deadline_ms": st.sampled_from([1, 6, 100]),
            "traffic.buffer_packets": st.sampled_from([1, 3, 32]),
            "feedback.ack_loss": st.sampled_from([0, 0.3]),
            "feedback.grant_delay_slots": st.sampled_from([0, 4]),
            "feedback.decision_delay_slots": st.sampled_from([0, 2]),
            "radio.estimation_snr_db": st.sampled_from([5, 30]),
            "mobility.model": st.sampled_from(["static", "highway"]),
            "events": st.sampled_from(
                [[], [{"kind": "leave", "from_slot": 20, "to_slot": 45, "pairs": [0, 1]}]]
            ),
        }
    )
)
def test_every_packet_has_one_fate(changes):
    result = local(changes)
    pairs, packets = result.pairs.to_pydict(), result.summary["packets"]
    ended = np.sum([pairs[f"packets_{fate}"] for fate in FATES], axis=0)
    assert ended.tolist() == pairs["packets_offered"]
    assert sum(packets[fate] for fate in FATES) == packets["offered"] == ended.sum()
    assert max(packets["latency_ms"]["percentiles"], default=0) <= changes["traffic.deadline_ms"]


def test_a_fixed_chance_in_each_slot_gives_the_closed_forms(here):
    """The link is so weak that the pair sends whenever its power limit lets it."""
    (here / "l.csv").write_text("pathloss_db\n118.5\n")
    deadline, interval = 5, 10
    changes = {**PERIODIC, "mode": "ideal", "cell.layout": "l.csv", "slots": 500_000}
    changes |= {"traffic.packet_bytes": 1, "traffic.deadline_ms": deadline}
    changes |= {"traffic.interval_ms": interval}
    realization = make_realization(changes)
    config = realization.pairs.config
    chance = np.exp(
        -config["snr"][0] * pair_field(realization, "unit_power_mw")[0] / config["max_power_mw"]
    )
    assert 0.1 < chance < 0.5
    slots = np.arange(1, deadline + 1)
    first = chance * (1 - chance) ** (slots - 1)
    latency = slots @ first / first.sum()
    packets = local(changes).summary["packets"]
    assert packets["delivery_ratio"] == pytest.approx(first.sum(), rel=0.01)
    assert packets["latency_ms"]["mean"] == pytest.approx(latency, rel=0.01)
    assert packets["peak_age_ms"] == pytest.approx(interval / first.sum() + latency, rel=0.01)


def test_the_yardstick_is_the_cost_of_the_best_stopping_rule():
    rng, mean_mw, limit_mw = np.random.default_rng(1), 20.0, 250.0
    cost_mw = limit_mw
    for _ in range(12):
        cost_mw = np.minimum(mean_mw / rng.exponential(size=400_000), cost_mw).mean()
    (found,) = packet_cost_mw(np.array([mean_mw]), np.array([12]), limit_mw)
    assert found == pytest.approx(cost_mw, rel=0.005)


@pytest.mark.parametrize(("deadline", "most"), [(100, 1.15), (20, 1.3)])
def test_with_ideal_feedback_the_power_is_near_the_yardstick(deadline, most):
    changes = {**PERIODIC, "traffic.deadline_ms": deadline, "feedback.channel": "ideal"}
    for row in compare(Scenario(slots=30_000, realizations=3).set(changes)).summary["rows"]:
        assert row["demand"]["verdict"] == "met"
        assert 1 < row["power_mw"] / row["optimum_power_mw"] < most


def test_every_scheme_meets_the_usual_deadline_over_the_radio(here):
    (here / "mine.py").write_text(d2demu("init --scheme").out)
    scenario = Scenario(slots=20_000, realizations=2).set(PERIODIC)
    summary = compare(scenario, modes=SCHEMES, plugins=["mine.py"]).summary
    for row in summary["rows"]:
        assert row["packets"]["delivery_ratio"] > 0.99
        assert row["demand"]["verdict"] == "met" or row["mode"] == "q-csma"  # it starves a few
    for difference in summary["differences"]:
        assert difference["ci95"]["latency_mean_ms"] > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"mobility.model": "highway"},
        {"radio.doppler_hz": 20},
        {"traffic.packet_bytes": 50_000},
    ],
)
def test_no_optimum_is_shown_where_it_does_not_apply(changes):
    assert local({**PERIODIC, "slots": 200, **changes}).summary["optimum_power_mw"] is None


@pytest.mark.parametrize(
    ("kind", "least", "spread"), [("periodic", 40, 0), ("poisson", 0, 40), ("aperiodic", 20, 20)]
)
def test_arrivals_have_their_gaps_and_sizes(tmp_path, kind, least, spread):
    changes = {"traffic.kind": kind, "traffic.interval_ms": 40, "traffic.packet_bytes": [9, 5, 5]}
    packets, _ = logged(tmp_path / "r", {**changes, "pairs": 10, "slots": 20_000})
    gaps = packets.sort_values("born_slot").groupby("id")["born_slot"].diff().dropna()
    assert (gaps.mean(), gaps.std()) == pytest.approx((40, spread), rel=0.05)
    assert gaps.min() == least
    assert (packets["bytes"] == 9).mean() == pytest.approx(1 / 3, abs=0.02)
    assert packets.groupby("id")["born_slot"].min().nunique() > 5


def test_a_large_packet_goes_in_pieces_and_lost_ones_go_again(tmp_path):
    changes = {**PERIODIC, "pairs": 4, "slots": 5000, "traffic.packet_bytes": 9000}
    packets, bursts = logged(tmp_path / "r", {**changes, "radio.estimation_snr_db": 15})
    delivered = packets[packets["fate"] == "delivered"]
    assert len(delivered) > 0.9 * len(packets)
    assert not bursts["delivered"].all()
    assert (bursts["bits"] <= bursts["rate_kbps"]).all()
    arrived = bursts["bits"][bursts["delivered"]].sum() / 8
    assert delivered["bytes"].sum() <= arrived <= packets["bytes"].sum()
    summary = load(tmp_path / "r").summary["packets"]
    assert {fate: (packets["fate"] == fate).sum() for fate in FATES} == {
        fate: summary[fate] for fate in FATES
    }
    assert delivered["latency_ms"].mean() == pytest.approx(summary["latency_ms"]["mean"])


def test_a_full_buffer_drops_and_the_demand_is_missed():
    changes = {**PERIODIC, "traffic.interval_ms": 2, "traffic.buffer_packets": 2, "slots": 2000}
    summary = local(changes).summary
    assert summary["packets"]["dropped"] > summary["packets"]["delivered"]
    assert summary["demand"]["verdict"] == "missed"


def test_a_layout_gives_each_pair_its_own_traffic(here):
    (here / "l.csv").write_text(
        "id,pathloss_db,packet_bytes,interval_ms,deadline_ms\na,80,50,10,3\nb,80,,,\n"
    )
    changes = {**PERIODIC, "cell.layout": "l.csv", "feedback.channel": "ideal"}
    packets, _ = logged(here / "r", {**changes, "slots": 10_000})
    each = packets.groupby("id")
    assert each.size().to_dict() == {"a": 1000, "b": 100}
    assert each["bytes"].max().to_dict() == {"a": 50, "b": 300}
    assert each["latency_ms"].max()["a"] <= 3 < each["latency_ms"].max()["b"]


def test_what_packets_rule_out_is_refused_by_name(here):
    with pytest.raises(InputError, match="linear weight"):
        local({**PERIODIC, "scheduler.weight": "linear"})
    said = d2demu("run --engine local --log packets --out r")
    assert (said.status, "traffic.kind" in said.err, (here / "r").exists()) == (2, True, False)


@pytest.mark.parametrize("mode", PAPER_MODES)
def test_sparing_the_fades_of_pairs_without_a_packet_changes_nothing(mode):
    changes = {"mode": mode, "mobility.model": "highway", "traffic.kind": "poisson"}
    changes |= {"feedback.grant_delay_slots": 2, "feedback.decision_delay_slots": 1}
    changes |= {"feedback.ack_loss": 0.2, "radio.estimation_snr_db": 10}
    sparing, thorough = make_realization(changes), make_realization(changes)
    thorough.pairs.config["always_senses"] = True
    for realization in (sparing, thorough):
        realization.advance(5000)
    assert (pair_field(sparing, "h") != pair_field(thorough, "h")).any()
    np.testing.assert_equal(sparing.recorder.save(), thorough.recorder.save())


@pytest.mark.parametrize("version", [2, 3])
def test_a_packet_that_arrives_loses_its_ack_and_expires_counts_once(version):
    """A lone pair's packet goes in its first slot, and again in the second, as no ACK comes."""
    traffic = {"kind": "periodic", "interval_ms": 20, "deadline_ms": 2, "packet_bytes": 300}
    scenario = Scenario(
        format_version=version,
        pairs=1,
        slots=1000,
        warmup_fraction=0,
        mode="autonomous",
        cell={"max_distance_m": 20},
        radio={"fading": "none"},
        traffic=traffic,
        feedback={"ack_loss": 1},
    )
    summary = run(scenario, engine="local").summary
    assert summary["packets"]["delivered"] == 50
    assert summary["throughput_kbps"] == summary["useful_kbps"] == 300 * 8 / 20
    assert summary["lost_acks_per_slot"] >= 50 / 1000
    assert summary["gap_slots"]["median"] == 20
