"""The busiest actor's work in a slot, from 9 to 25 shards of equal size, over the same slots.

On one machine, 25 shards also crowd its cores and caches more than 9 do. So the 9 are timed alone,
in turns with the 25, and again while 16 shards of another run keep the machine as busy.
"""

import threading
from statistics import median

from harness import MODES, actors_for, city, warmed

from d2demu.engine.clock import Timing
from d2demu.launch.cluster import session

CELLS_A_SHARD, WARM_SLOTS, SLOTS, TURNS = 100, 1000, 300, 7


def shards_of(mode, count):
    realization = warmed(city(CELLS_A_SHARD * count, mode=mode), WARM_SLOTS)
    return actors_for(realization, shards=count, actors=count)


def busiest(engine, turn):
    """Its processor time in ms, and its bytes."""
    engine.timing = Timing()
    engine.advance(lambda slot, recent: slot < WARM_SLOTS + (turn + 1) * SLOTS)
    timing = engine.timing
    return 1e3 * timing.busiest_cpu_s / timing.slots, timing.busiest_bytes / timing.slots


def beside(other, engine):
    done = threading.Event()
    thread = threading.Thread(target=other.advance, args=(lambda *_: not done.is_set(),))
    thread.start()
    try:
        return [busiest(engine, turn) for turn in range(TURNS)]
    finally:
        done.set()
        thread.join()


def report(label, turns):
    times_ms, sizes = zip(*turns, strict=True)
    cpu_ms, size = median(times_ms), median(sizes)
    print(
        f"{label}: {cpu_ms:.2f} ms ({min(times_ms):.2f} to {max(times_ms):.2f}), {size:,.0f} bytes"
    )
    return cpu_ms, size


with session.cluster(None):
    for mode in MODES:
        with shards_of(mode, 9) as nine, shards_of(mode, 25) as all_25:
            turns = [(busiest(nine, turn), busiest(all_25, turn)) for turn in range(TURNS)]
            mib = all_25.pool.memory_bytes() / 2**20 / 25
        alone = report(f"{mode}, 9 shards", [turn[0] for turn in turns])
        cpu_ms, size = report(f"{mode}, 25 shards of {mib:.0f} MiB", [turn[1] for turn in turns])
        with shards_of(mode, 9) as nine, shards_of(mode, 16) as other:
            crowded = report(f"{mode}, 9 beside 16", beside(other, nine))
        for name, (less_ms, smaller) in (("alone", alone), ("beside 16", crowded)):
            time, bytes_ = cpu_ms / less_ms - 1, size / smaller - 1
            print(f"  25 over 9 {name}: time {time:+.0%}, bytes {bytes_:+.0%}")
