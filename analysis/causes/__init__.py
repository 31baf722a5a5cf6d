"""Why a slot stays empty, as the observer sees it. Each scheme has a module, for after each round:

    book(rules, air, ledger, given, slot, round, route, asks, down)

`given` is what the scheme tells the observer of itself.
"""
