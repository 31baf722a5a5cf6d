"""Why a slot stays empty, as an observer who sees everything would say.

Each scheme has a module here, with one function that the recorder calls after each round:

    record_cause_of_round(config, channel, causes, site, slot, round, route, signals, broadcast)

It is called for each cell, with that cell's tones filed under their REs.
"""
