"""A D2D pair. `pair.py` has its phases, and each scheme's pair side is a module of its own.

A pair side has three functions, which the phases call for a block of pairs, on each subband:

    write_signals(config, pairs, own, slot, round, down, signals) -> their number, and their route
    read_decision_and_transmit(config, pairs, own, slot, down, bursts) -> their number
    probe(own, n, state)

`own` is the scheme's own state. `down` is what came of the round before, and is stale in round 0.
"""
