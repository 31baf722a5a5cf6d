"""Why a slot stays empty, as the observer sees it. Each scheme has a module, for after each round:

    record_cause_of_round(config, channel, causes, site, slot, round, route, signals, broadcast)

It is called for each cell, with that cell's tones filed under their REs.
"""
