"""The model of docs/model.md and docs/cells.md once more: slow, plain, and in float64.

It calls no kernel, and tries every sender against every listener. Pairs stand still, and their
Doppler is the first-order one. Where the manual leaves a constant to a source file, that file's
docstring is the source.

    network.py     the order of a slot, and the SINR of its bursts; start here
    indexing.py    who wins a subband in `bs-assisted` and `autonomous`
    polling.py     who wins in `centralized`, `round-robin` and `ideal`
    mappings.py    from a metric to an RE
    listening.py   what a BS or a pair makes of the tones and headers
    links.py       mean gains, the reach, and each pair's cell
    pair.py        a pair's estimate, rate, power and margin
    backlog.py     the queue and price of a pair that always has data
    packets.py     the buffer and price of a pair that has packets
    settings.py    questions about a scenario
    units.py       decibels, and the rough logarithm

Three files serve the comparison with the product:

    product.py     the only one that knows its internals: the drop, the draws, and its state
    departures.py  the rules in which it is known to differ from its manual
    situations.py  what happened in a slot, so that a case can show that it tests what it claims
"""
