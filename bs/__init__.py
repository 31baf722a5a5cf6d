"""The base station. Each scheme's BS side has one step, for a round that the BS listens to:

    schedule(rules, memory, slot, round, up, broadcast, messages)

It is called during an outage too, when `broadcast.on_air` is 0 and it must say nothing.
"""
