"""The most pairs that hold real time in 2 actors: at most 5% of deadlines missed.

A busy host only ever adds misses, so each figure is the best of three. The baseline is the same
pacing with no work at all.
"""

from harness import MODES, actors_for, realization_of, timed

from d2demu.engine.clock import Clock
from d2demu.launch.cluster import session

COUNTS = (50, 5_000, 10_000, 20_000, 50_000, 100_000)
MOST_MISSED = 0.05


def idle_misses():
    clock = Clock(paced=True)
    for _ in range(1000):
        clock.begin()
        clock.end()
    return clock.timing.missed / 1000


def ladder(mode, channel):
    most, steps = 0, []
    for pairs in COUNTS:
        with actors_for(realization_of(mode, pairs, channel), actors=2, realtime=True) as engine:
            timing = min((timed(engine, 1.5) for _ in range(3)), key=lambda t: t.missed / t.slots)
        missed = timing.missed / timing.slots
        p50, p99 = timing.percentile_ms(50), timing.percentile_ms(99)
        steps.append(f"  {pairs:,}: {missed:.1%} missed, p50 {p50:.2f} ms, p99 {p99:.2f} ms")
        most = pairs if missed <= MOST_MISSED else most
        if missed > 0.3:
            break
    title = f"{mode}, {channel} feedback: {most:,} pairs (with no work, {idle_misses():.1%} missed)"
    print(title, *steps, sep="\n")


with session.cluster(None):
    for mode in MODES:
        for channel in ("ideal", "radio"):
            ladder(mode, channel)
