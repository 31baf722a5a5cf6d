"""The busiest actor's work in a slot, from 9 to 25 shards of equal size.

An argument gives the cells in a shard. Many actors that share few cores find their caches cold,
which adds processor time of its own, and most to small shards.
"""

import sys

from harness import MODES, actors_for, city, timed, warmed

from d2demu.launch.cluster import session

CELLS_A_SHARD = int(sys.argv[1]) if sys.argv[1:] else 400


def busiest(mode, shards):
    cell = warmed(city(CELLS_A_SHARD * shards, mode=mode), 100)
    with actors_for(cell, shards=shards, actors=shards) as engine:
        timed(engine, 1)
        timing = timed(engine, 10)
        mib = engine.crew.memory_bytes() / 2**20 / shards
    cpu_ms, size = 1e3 * timing.busiest_cpu_s / timing.slots, timing.busiest_bytes / timing.slots
    print(f"{mode}, {shards} shards: {cpu_ms:.2f} ms, {size:,.0f} bytes; {mib:.0f} MiB a shard")
    return cpu_ms, size


with session.cluster(None):
    for mode in MODES:
        (cpu_ms, size), (more_ms, larger) = (busiest(mode, shards) for shards in (9, 25))
        print(f"  time {more_ms / cpu_ms - 1:+.0%}, bytes {larger / size - 1:+.0%}")
