"""Random mixes of features. They run under the checked build, in which kernels test every index."""

import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from rig import NO_PLUGINS, assert_alike, finished, make_realization, play
from shell import slow

from d2demu.engine.realization import Realization
from d2demu.launch import InputError, Scenario, run
from d2demu.schemes.table import names

FAST = {"mobility.model": "random-waypoint", "mobility.speed_kmh": 1000}


@pytest.fixture(scope="module")
def checked():
    """Calls a function in a process of its own, since a process has only one build."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("D2DEMU_CHECKED", "1")
            pool.submit(int).result()  # starts the process
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def mix(seed):
    chance = random.Random(seed)
    realizations, pairs = chance.choice([1, 3, 7]), chance.randint(9, 60)
    mode = (
        names(NO_PLUGINS)[seed % len(names(NO_PLUGINS))]
        if seed % 3
        else chance.choice(["bs-assisted", "autonomous"])
    )
    keys = {"mode": mode, "pairs": pairs, "slots": 260, "seed": seed, "network.cells": realizations}
    keys |= {"cell.radius_m": chance.choice([100, 400, 6000]), "cell.max_distance_m": 100}
    span = {"from_slot": chance.randrange(120), "to_slot": chance.randint(120, 260)}
    events = [
        {"kind": "bs-outage", "cells": [chance.randrange(realizations)], **span},
        {"kind": "jammer", "x_m": 50, "y_m": 20, "power_mw": 1, "res": [0, 5, 30, 40], **span},
        {"kind": "leave", "pairs": [1, pairs - 1], **span},
        {"kind": "selfish", "pairs": [2], **span},
    ]
    for choice in (
        {"radio.subbands": 3},
        {"traffic.kind": "poisson", "traffic.interval_ms": 20, "traffic.deadline_ms": 30},
        FAST,
        {"events": chance.sample(events, 2)},
        {"radio.reach_m": chance.choice([150, 800])},
        {"scheduler.fallback": True},
        {"feedback.grant_delay_slots": 2, "feedback.decision_delay_slots": 1},
        {"feedback.grant_loss": 0.1, "feedback.ack_loss": 0.1, "feedback.false_alarm": 0.002},
        {"radio.shadowing_db": 6, "radio.estimation_snr_db": 15},
    ):
        keys |= choice if chance.random() < 0.45 else {}
    for rare in ({"feedback.channel": "ideal"}, {"scheduler.weight": "linear"}):
        keys |= rare if chance.random() < 0.15 else {}
    return keys, chance


def try_mix(seed):
    keys, chance = mix(seed)
    try:
        whole = finished(make_realization(keys))
    except InputError as error:
        assert "scheduler.weight" in str(error) or "feedback.channel" in str(error)
        return
    splits = [1] * 3 if whole.world.scheme.why_whole else chance.sample([1, 2, 3, 5, 9], 3)
    if max(splits) == 1:
        with pytest.raises(InputError, match=f"--shards 2: {keys['mode']} cannot be split"):
            run(Scenario().set(keys), engine="local", shards=2)
    first, second = Realization(whole.world), Realization(whole.world)
    first.split(splits[0], threads=2)
    first.advance(chance.choice([1, 50, 77, 100]))
    second.restore(first.slot, first.save())
    play([second], 4, chance.choice([101, 150, 200]), shards=splits[1], light=seed % 2)
    assert_alike(finished(second, splits[2]), whole)


@pytest.mark.parametrize("seed", [*range(39), *map(slow, range(39, 78))])
def test_a_mix_has_one_state_on_any_split_and_across_a_checkpoint_or_is_refused(checked, seed):
    checked(try_mix, seed)


LOST_ACKS = {"feedback.ack_loss": 0.3, "feedback.channel": "radio", "scheduler.weight": "adaptive"}
SHORT_DEADLINES = {
    "traffic.kind": "poisson",
    "traffic.packet_bytes": [300, 2500],
    "traffic.interval_ms": 25,
    "traffic.deadline_ms": 4,
}


def column_sums(table, ids, values):
    """Returns the sum of the values in each pair's rows of a log."""
    return np.bincount(table["id"].to_numpy().astype(int), values, len(ids))


@pytest.mark.parametrize("seed", [*range(8), *map(slow, range(8, 78))])
def test_a_mix_with_lost_acks_has_figures_that_agree_with_each_other_and_the_logs(seed, tmp_path):
    """It looks at results, and not at indices, so it runs in the ordinary build."""
    folder = tmp_path / "run"
    keys = mix(seed)[0] | LOST_ACKS | (SHORT_DEADLINES if seed % 4 else {})
    scenario = Scenario().set(keys | {"format_version": 2 if seed % 5 == 0 else 3})
    has_packets = scenario.traffic.kind != "backlogged"
    logs = ["bursts", "packets"] if has_packets else ["bursts"]
    result = run(scenario, engine="local", out=folder, log=logs)
    summary, ids, slots = (
        result.summary,
        np.arange(scenario.pairs),
        result.summary["measured_slots"],
    )
    first = scenario.slots - slots
    throughput, useful = (result.pairs[f"{n}_kbps"].to_numpy() for n in ("throughput", "useful"))
    assert (useful <= throughput * (1 + 1e-12)).all()
    assert summary["throughput_kbps"] == pytest.approx(throughput.sum())
    assert summary["useful_kbps"] == pytest.approx(useful.sum())
    if scenario.network.cells > 1:
        assert result.cells["throughput_kbps"].to_numpy().sum() == pytest.approx(throughput.sum())

    bursts = pd.read_parquet(folder / "bursts.parquet")
    measured, acked = bursts["slot"] >= first, bursts["delivered"] & bursts["answered"]
    new_bits = column_sums(bursts, ids, bursts["new_bits"])
    assert column_sums(bursts, ids, bursts["new_bits"] * measured) / slots == pytest.approx(
        throughput
    )
    assert (bursts["new_bits"] <= bursts["bits"] * bursts["delivered"]).all()
    windows = result.over_time.to_pandas()
    in_windows = windows["throughput_kbps"] @ (windows["to_slot"] - windows["from_slot"])
    assert in_windows == pytest.approx(new_bits.sum())
    acked_bits = column_sums(bursts, ids, bursts["bits"] * acked)
    if not has_packets:
        assert new_bits == pytest.approx(acked_bits)
        assert useful == pytest.approx(np.minimum(throughput, result.pairs["demand_kbps"]))
        return
    packets = pd.read_parquet(folder / "packets.parquet")
    bits, arrived = 8 * packets["bytes"], packets["fate"] == "delivered"
    counted = arrived & (packets["born_slot"] >= first)
    assert column_sums(packets, ids, bits * counted) / slots == pytest.approx(useful)
    assert summary["packets"]["delivered"] == counted.sum()
    assert (np.maximum(column_sums(packets, ids, bits * arrived), acked_bits) <= new_bits).all()
    assert (new_bits <= column_sums(packets, ids, bits * (packets["fate"] != "dropped"))).all()


def write_indicator_of(pair):
    realization = make_realization({"pairs": 3})
    buffers = realization.re_slot.buffers
    buffers.signals[0]["pair"], buffers.counts["signals"] = pair, 1
    realization.re_slot.collect_indicators(0)
    return np.array(buffers.signals["id"])[0]


def test_the_checked_build_finds_an_index_out_of_range(checked):
    assert checked(write_indicator_of, 2) == 2
    with pytest.raises(IndexError):
        checked(write_indicator_of, 16)
