"""The busiest actor's work in a slot, from 9 to 25 shards of equal size, over the same slots.

On one machine, 25 shards also crowd its cores and caches more than 9 do. So the 9 are timed alone,
and again while 16 shards of another run keep the machine as busy.
"""

import threading

from harness import MODES, actors_for, city, warmed

from d2demu.launch.cluster import session
from d2demu.launch.engine.clock import Timing

CELLS_A_SHARD, WARM_SLOTS, SLOTS = 100, 1000, 300


def shards_of(mode, count):
    cell = warmed(city(CELLS_A_SHARD * count, mode=mode), WARM_SLOTS)
    return actors_for(cell, shards=count, actors=count)


def busiest(label, engine, until):
    engine.advance(lambda slot, recent: slot < until - SLOTS)
    engine.timing = Timing()
    engine.advance(lambda slot, recent: slot < until)
    timing, mib = engine.timing, engine.crew.memory_bytes() / 2**20 / len(engine.crew.teams)
    cpu_ms, size = 1e3 * timing.busiest_cpu_s / timing.slots, timing.busiest_bytes / timing.slots
    print(f"{label}: {cpu_ms:.2f} ms, {size:,.0f} bytes; {mib:.0f} MiB a shard")
    return cpu_ms, size


def beside(other, *arguments):
    done = threading.Event()
    thread = threading.Thread(target=other.advance, args=(lambda *_: not done.is_set(),))
    thread.start()
    try:
        return busiest(*arguments)
    finally:
        done.set()
        thread.join()


with session.cluster(None):
    for mode in MODES:
        with shards_of(mode, 9) as nine:
            alone = busiest(f"{mode}, 9 shards", nine, WARM_SLOTS + SLOTS)
            with shards_of(mode, 16) as other:
                crowded = beside(other, f"{mode}, 9 beside 16", nine, WARM_SLOTS + 2 * SLOTS + 50)
        with shards_of(mode, 25) as engine:
            cpu_ms, size = busiest(f"{mode}, 25 shards", engine, WARM_SLOTS + SLOTS)
        for name, (less_ms, smaller) in (("alone", alone), ("beside 16", crowded)):
            time, bytes_ = cpu_ms / less_ms - 1, size / smaller - 1
            print(f"  over 9 {name}: time {time:+.0%}, bytes {bytes_:+.0%}")
