"""The most pairs that hold real time in 2 actors: at most 5% of deadlines missed."""

from harness import MODES, actors_for, cell_of, timed

from d2demu.launch.cluster import session

COUNTS = (50, 1_000, 2_000, 5_000, 10_000, 20_000, 30_000, 50_000, 70_000, 100_000)
MOST_MISSED = 0.05


def ladder(mode, channel):
    most, steps = 0, []
    for pairs in COUNTS:
        with actors_for(cell_of(mode, pairs, channel), actors=2, realtime=True) as engine:
            timing = sorted((timed(engine, 2) for _ in range(3)), key=lambda t: t.missed / t.slots)[
                1
            ]
        missed = timing.missed / timing.slots
        p50, p99 = timing.percentile_ms(50), timing.percentile_ms(99)
        steps.append(f"  {pairs:,}: {missed:.1%} missed, p50 {p50:.2f} ms, p99 {p99:.2f} ms")
        most = pairs if missed <= MOST_MISSED else most
        if missed > 0.3:
            break
    print(f"{mode}, {channel} feedback: {most:,} pairs", *steps, sep="\n")


with session.cluster(None):
    for mode in MODES:
        for channel in ("ideal", "radio"):
            ladder(mode, channel)
