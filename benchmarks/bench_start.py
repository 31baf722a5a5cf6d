"""The cost of a crowd's first slots: 100,000 pairs in one cell over 10,000, from slot 0."""

from harness import MODES, copy_of, in_turns, realization_of, seconds

SLOTS, TURNS = 500, 5


def from_the_start(realization):
    """Returns a function that times the first slots of a fresh copy, with its code loaded."""

    def turn():
        copy = copy_of(realization)
        copy.advance(0)
        return seconds(copy.advance, SLOTS)

    return turn


for mode in MODES:
    rivals = [from_the_start(realization_of(mode, pairs)) for pairs in (10_000, 100_000)]
    (small_s, _), (large_s, ratio) = in_turns(rivals, TURNS)
    print(
        f"{mode}, {SLOTS} slots: {small_s * 1e3:.0f} ms at 10,000 pairs, "
        f"{large_s * 1e3:.0f} ms at 100,000, x{ratio:.1f}"
    )
