"""A scheme for d2demu. It is named after its file, so if this is mine.py:

    d2demu compare --plugin mine.py --modes bs-assisted,mine
    d2demu compare --plugin mine.py --modes mine --vary params.askers=2,4,8
    d2demu run --plugin mine.py --slots 100 --debug

Pairs that would gain enough from the slot report that gain to the BS, each on a random resource.
The BS grants the best report, and moves the bar so that only a few ask.

Each function sees one pair, or the BS, and only what that one could know. They are compiled, so
keep to numbers, `math` and NumPy; --debug runs them as plain Python. docs/schemes.md has the names.
"""

# Set these with --set params.NAME=VALUE, or under [params]. `compare --tune` tries those in "tune".
PARAMS = {
    "askers": {
        "default": 3.0,
        "range": (0.1, 100),
        "tune": (1.5, 2, 3, 4, 6),
        "meaning": "the reports that the BS wants to hear in a slot",
    },
}

# What each pair and the BS keep from slot to slot, with the first values. 0.0 makes a real number,
# 0 a whole one, False a flag, and a list an array.
STATE = {"bar_mw": 100.0, "asked": False}
BS_STATE = {"bar_mw": 100.0}


def rounds(params):
    """Who signals to whom, before the bursts: "tx->bs", "tx->tx", "tx->rx" or "rx->tx"."""
    return ["tx->bs"]


def signal(pair):
    """In each round, a pair may send one tone, or to the BS one report."""
    # A pair's price rises while it is behind on its demand. Its benefit is what the best burst of
    # this slot would be worth at that price, less the power that it takes.
    pair.state.asked = pair.benefit_mw > pair.state.bar_mw * (0.95 + 0.1 * pair.random())
    if pair.state.asked:
        pair.report(int(pair.random() * pair.resources), pair.benefit_mw)


def schedule(bs):
    """After a round "tx->bs". Reports that share a resource, or are too weak, never arrive."""
    winner, best_mw = -1, 0.0
    for sender, benefit_mw in bs.reports:
        if benefit_mw > best_mw:
            winner, best_mw = sender, benefit_mw
    if winner >= 0:
        bs.tell(winner)
    busy = 0  # where reports collide, their energy still shows
    for re in range(bs.res):
        busy += bs.heard_mw(re) > 0
    surplus = max(busy, len(bs.reports)) - bs.params.askers
    bs.state.bar_mw = max(bs.state.bar_mw * (1 + 0.01 * surplus), 1e-9)
    bs.broadcast(bs.state.bar_mw)


def decide(pair):
    """After the last round, a pair may send a burst: by default, at the best rate for its price."""
    if pair.bs_up:
        pair.state.bar_mw = pair.broadcast
    if pair.told:
        pair.send()


def explain(pair):
    """A sentence for `d2demu explain`, once the pair has decided. This one is never compiled."""
    return "the BS chose it" if pair.told else "the BS chose another, or did not hear it"
