"""Why a slot stays empty, as the observer sees it. Each scheme has a module, for after each round:

    book(rules, air, causes, site, slot, round, route, asks, broadcast)

It is called for each cell, with that cell's asks filed in the air.
"""
