"""Two shards against one, at 100,000 pairs: as threads, and on actors.

Words on the command line choose among the areas.
"""

import sys

from harness import MODES, actors_for, city, copy_of, in_turns, seconds, slot_s, warmed, wide_cell

from d2demu.launch.cluster import session

TURN_S = 1.5


def on_threads(realization, shards, slots):
    realization = copy_of(realization)
    realization.split(shards, threads=shards)
    realization.advance(realization.slot + 1)
    return lambda: seconds(realization.advance, realization.slot + slots) / slots


def on_actors(engine):
    return lambda: slot_s(engine, TURN_S)


def report(label, two, one):
    (split_s, _), (whole_s, gain) = in_turns([two, one], 5)
    print(f"{label}: {1 / whole_s:.1f} slots/s in 1 shard, {1 / split_s:.1f} in 2; x{gain:.2f}")


areas = {f"{mode}, 2,000 cells": city(2000, mode=mode) for mode in MODES}
areas["autonomous, one wide cell"] = wide_cell(100_000)
areas["autonomous, one cell of 500 m"] = wide_cell(50).set({"pairs": 100_000, "demand.load": 0.5})
with session.cluster(None):
    for name, scenario in areas.items():
        if not all(word in name for word in sys.argv[1:]):
            continue
        realization = warmed(scenario, 200)
        slots = round(TURN_S / on_threads(realization, 1, 5)())
        report(
            f"{name}, threads", on_threads(realization, 2, slots), on_threads(realization, 1, slots)
        )
        with (
            actors_for(copy_of(realization), shards=2, actors=2) as two,
            actors_for(copy_of(realization), shards=1, actors=1) as one,
        ):
            report(f"{name}, actors", on_actors(two), on_actors(one))
