"""The busiest actor's work in a slot, from 9 to 25 shards of equal size, over the same slots.

On few cores, more shards make a slot last longer. Ray's background threads tick with the clock, so
their time is shown apart.
"""

import psutil
from harness import MODES, actors_for, city, warmed

from d2demu.launch.cluster import session
from d2demu.launch.engine.clock import Timing

CELLS_A_SHARD, WARM_SLOTS, SLOTS = 100, 1000, 500


def busiest(mode, shards):
    cell = warmed(city(CELLS_A_SHARD * shards, mode=mode), WARM_SLOTS)
    with actors_for(cell, shards=shards, actors=shards) as engine:
        engine.advance(lambda slot, recent: slot < WARM_SLOTS + 20)
        processes = [psutil.Process(member.pid) for member in engine.crew.members]
        engine.timing, before = Timing(), [sum(each.cpu_times()[:2]) for each in processes]
        engine.advance(lambda slot, recent: slot < WARM_SLOTS + SLOTS)
        whole_s = max(sum(p.cpu_times()[:2]) - s for p, s in zip(processes, before, strict=True))
        timing, mib = engine.timing, engine.crew.memory_bytes() / 2**20 / shards
    totals = 1e3 * timing.busiest_cpu_s, 1e3 * whole_s, timing.busiest_bytes
    figures = [total / timing.slots for total in totals]
    line = "{}, {} shards: {:.2f} ms, {:.2f} with Ray's threads, {:,.0f} bytes; {:.0f} MiB a shard"
    print(line.format(mode, shards, *figures, mib))
    return figures


with session.cluster(None):
    for mode in MODES:
        growth = (b / a - 1 for a, b in zip(busiest(mode, 9), busiest(mode, 25), strict=True))
        print("  time {:+.0%}, with Ray's threads {:+.0%}, bytes {:+.0%}".format(*growth))
