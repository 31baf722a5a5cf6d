"""What a pair-slot costs as the area grows at one density, on one thread."""

from harness import MODES, city, in_turns, seconds, warmed, wide_cell

TURN_SLOTS = 50  # both sizes are timed over the same slots


def pair_slot_ns(realization):
    realization.advance(realization.slot)
    return (
        seconds(realization.advance, realization.slot + TURN_SLOTS)
        / TURN_SLOTS
        / realization.world.scenario.pairs
        * 1e9
    )


areas = {f"{mode}, cells of `city`": [city(n, mode=mode) for n in (200, 2000)] for mode in MODES}
areas["autonomous, one wide cell"] = [wide_cell(n) for n in (10_000, 100_000)]
for name, sizes in areas.items():
    realizations = [warmed(scenario, 100 if "wide" in name else 1000) for scenario in sizes]
    (small, _), (large, ratio) = in_turns(
        [lambda c=c: pair_slot_ns(c) for c in realizations], 5 if "wide" in name else 15
    )
    print(f"{name}: {small:.0f} ns at 10,000 pairs, {large:.0f} at 100,000; ratio {ratio:.2f}")
