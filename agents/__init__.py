"""A D2D pair. What every pair has is here, and each scheme's pair side in a module of its own.

A pair side has three steps, for a block of pairs:

    signal(rules, pairs, memory, slot, round, down, asks) -> the number of asks, and their route
    answer(rules, pairs, memory, slot, down, bursts) -> the number of bursts
    probe(memory, n, state)

They are taken on each subband in turn. The engine settles the last slot's bursts before round 1.
`memory` is the scheme's own. `down` is what came of the round before, and is stale in round 0.
"""
