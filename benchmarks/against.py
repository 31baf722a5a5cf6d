"""This checkout against another, such as the last release. The two take turns at each case.

    python benchmarks/against.py OTHER_CHECKOUT [WORD ...]

Run `make install` in the other checkout first. Each side runs in a process of its own, with its own
`harness.py`. The words choose among the cases.
"""

import contextlib
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

# Each side gets a network namespace. In a shared one, the first would claim all the cores.
LOOPBACK = Path(__file__).parent.parent / "tests/loopback.sh"
TURNS, TURN_S = 5, 1.0
MODES = ("bs-assisted", "autonomous")


def lone_cell(harness, *settings):
    make = getattr(harness, "realization_of", None) or harness.cell_of  # its name in release 1.1
    return make(*settings)


def stepped(harness, realization):
    """Returns a function that times a turn on the local engine, in seconds for each slot."""
    realization.advance(realization.slot + 50)
    slots = round(50 * TURN_S / harness.seconds(realization.advance, realization.slot + 50))
    slots = min(slots, 400_000)
    return lambda: harness.seconds(realization.advance, realization.slot + slots) / slots


def local(harness, stack, mode, pairs, channel):
    realization = lone_cell(harness, mode, pairs, channel)
    realization.advance(5_000_000 // pairs)
    return stepped(harness, realization)


def threads(harness, stack, mode):
    realization = harness.warmed(harness.city(2000, mode=mode), 200)
    realization.split(2, threads=2)
    return stepped(harness, realization)


def on_ray(harness, stack, realization, **options):
    from d2demu.launch.cluster import session

    stack.enter_context(session.cluster(None))
    return stack.enter_context(harness.actors_for(realization, **options))


def link(harness, stack, mode, pairs, actors):
    engine = on_ray(harness, stack, lone_cell(harness, mode, pairs, "ideal"), actors=actors)
    return lambda: harness.slot_s(engine, TURN_S)


def shards(harness, stack, mode):
    realization = harness.warmed(harness.city(2000, mode=mode), 200)
    engine = on_ray(harness, stack, realization, shards=2, actors=2)
    return lambda: harness.slot_s(engine, TURN_S)


def memory(harness, stack):
    """The figure is the proportional set size of 30 one-pair actors, with their RE slot and BS."""
    engine = on_ray(harness, stack, lone_cell(harness, "bs-assisted", 30), actors="per-pair")
    harness.slot_s(engine, TURN_S)
    return (getattr(engine, "pool", None) or engine.crew).memory_bytes


CASES = {
    f"local engine, {mode}, {pairs:,} pairs, {channel} feedback": partial(
        local, mode=mode, pairs=pairs, channel=channel
    )
    for mode in (*MODES, "aloha")
    for pairs in (50, 5_000)
    for channel in ("ideal", "radio")
}
for mode in MODES:
    CASES[f"2 shards on threads, {mode}, 100,000 pairs"] = partial(threads, mode=mode)
    CASES[f"2 shards on actors, {mode}, 100,000 pairs"] = partial(shards, mode=mode)
    CASES[f"direct link, {mode}, 5,000 pairs"] = partial(link, mode=mode, pairs=5_000, actors=2)
CASES["direct link, one-pair actors"] = partial(link, mode="bs-assisted", pairs=20, actors=20)
CASES["memory of one-pair actors"] = memory


def serve(checkout, case):
    """Sets a case up, and prints its figure once for each line of the standard input."""
    sys.path.insert(0, f"{checkout}/benchmarks")
    import harness

    with contextlib.ExitStack() as stack:
        measure = CASES[case](harness, stack)
        for _ in sys.stdin:
            print("figure", measure(), flush=True)


def turn(side):
    print(file=side.stdin, flush=True)
    return float(next(line for line in side.stdout if line.startswith("figure")).split()[1])


def ratios(other, case):
    """Returns this checkout's figure over the other's, in each turn."""
    with contextlib.ExitStack() as stack:
        sides = []
        for checkout in (Path(__file__).parent.parent, Path(other)):
            words = [LOOPBACK, checkout / ".venv/bin/python", __file__, "--serve", checkout, case]
            side = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            sides.append(stack.enter_context(side))
            turn(side)  # it is ready once it has answered
        return [turn(sides[0]) / turn(sides[1]) for _ in range(TURNS)]


if sys.argv[1] == "--serve":
    serve(*sys.argv[2:])
else:
    for case in CASES:
        if all(word in case for word in sys.argv[2:]):
            found = ratios(sys.argv[1], case)
            spread = f"{min(found):.2f} to {max(found):.2f}"
            print(f"{case}: x{statistics.median(found):.2f} ({spread})", flush=True)
