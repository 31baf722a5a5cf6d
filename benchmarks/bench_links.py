"""The direct link against Ray calls, and against an empty TCP barrier between the same actors.

With any argument, it leaves out the slow case of 50 actors.
"""

import sys

from harness import MODES, actors_for, in_turns, realization_of, slot_s

from d2demu.launch.cluster import session


def links(mode, pairs, actors):
    with (
        actors_for(realization_of(mode, pairs, "ideal"), actors=actors) as direct,
        actors_for(realization_of(mode, pairs, "ideal"), actors=actors, link="ray") as calls,
    ):
        slot_s(calls, 1)  # Ray opens its connections on first use
        rivals = [
            lambda: slot_s(direct, 1),
            lambda: slot_s(calls, 1),
            lambda: 1 / direct.pool.barrier_rate(1),
        ]
        (ours, _), (theirs, gain), (barrier, share) = in_turns(rivals, 7)
    print(
        f"{mode}, {pairs:,} pairs in {actors} actors: direct {1 / ours:,.0f} slots/s; "
        f"Ray calls {1 / theirs:,.1f} (direct is {gain:.1f} times that); "
        f"empty barrier {1 / barrier:,.0f} (direct is {share:.2f} of that)"
    )


with session.cluster(None):
    for mode in MODES:
        links(mode, 5_000, 2)
    if not sys.argv[1:]:
        links("bs-assisted", 50, 50)
