"""A D2D pair. `pair.py` has its phases, and each scheme's pair side is a module of its own.

A pair side has three functions, which the phases call for a block of pairs, on each subband:

    write_signals(config, pairs, scheme_state, slot, round, downlink, signals)
        fills `signals`, and returns their number and their route
    read_decision_and_transmit(config, pairs, scheme_state, slot, downlink, bursts)
        fills `bursts`, and returns their number
    probe(scheme_state, n, state)
        copies pair n's state of the mapping, if it has one, into `state` for the statistics

`downlink` is what reached the pairs in the round before, and is stale in round 0.

The pairs are stored in tiles of 16, with one pair in each lane of a vector. Pair n of a block is
lane `i = n % WIDTH` of tile `t = n // WIDTH`. Labels such as eq.Q name the paper's equations.
"""
