"""The base station. `base_station.py` has its phase, and each scheme's BS side is a module.

A BS side has one function, which is called for each BS in a round that the BSs listen to:

    pick_winner(config, scheme_state, slot, round, uplink, broadcast, messages)

It is called during an outage too, when `broadcast.on_air` is 0 and it must say nothing.
"""
