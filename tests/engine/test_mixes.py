"""Random mixes of features. They run under the checked build, in which kernels test every index."""

import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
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
