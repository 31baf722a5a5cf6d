"""The local engine on one thread: against a NumPy loop, and radio feedback against ideal."""

import statistics
from pathlib import Path

from harness import MODES, in_turns, numpy_loop, realization_of, seconds

SEEDS = (1, 2, 3)
ALOHA = Path(__file__).parent.parent / "agents/baselines/aloha.py"


def engine(realization):
    slots = 5_000_000 // realization.pairs.count
    realization.advance(slots)  # past compilation and the first slots
    return lambda: seconds(realization.advance, realization.slot + slots) / slots


def baseline(realization):
    slots = 300_000 // (realization.pairs.count + 50)
    return lambda: seconds(numpy_loop, realization.world, slots) / slots


def report(label, first, second):
    """`first` and `second` make a rival from a seed."""
    results = [in_turns([first(seed), second(seed)], 15) for seed in SEEDS]
    a, b = (statistics.median(result[i][0] for result in results) * 1e6 for i in (0, 1))
    ratios = ", ".join(f"{result[1][1]:.1f}" for result in results)
    print(f"{label}: {b:.3g} against {a:.3g} us a slot; ratio by seed {ratios}")


for pairs in (50, 10_000):
    report(
        f"NumPy loop against the engine, {pairs:,} pairs",
        lambda seed, n=pairs: engine(realization_of("bs-assisted", n, "ideal", seed)),
        lambda seed, n=pairs: baseline(realization_of("ideal", n, "ideal", seed, weight="linear")),
    )
    report(
        f"NumPy loop against aloha as a plug-in, {pairs:,} pairs",
        lambda seed, n=pairs: engine(realization_of("aloha", n, seed=seed, plugins=[ALOHA])),
        lambda seed, n=pairs: baseline(realization_of("ideal", n, "ideal", seed, weight="linear")),
    )
for mode in MODES:
    for pairs in (50, 5_000):
        report(
            f"radio against ideal feedback, {mode}, {pairs:,} pairs",
            lambda seed, m=mode, n=pairs: engine(realization_of(m, n, "ideal", seed)),
            lambda seed, m=mode, n=pairs: engine(realization_of(m, n, "radio", seed)),
        )
