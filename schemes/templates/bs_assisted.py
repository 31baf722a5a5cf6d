"""BS-assisted channel indexing: the pairs write indicators, and the BS picks the winner.

Each pair works out its benefit: what its best burst of this slot is worth at its price, less the
power that it takes. It writes an indicator to an RE that stands for that benefit. The BS cannot
tell who wrote where. It grants the lowest single RE, and the pair that wrote there transmits.

This is the built-in mode `bs-assisted` in plain Python. If this file is mine.py, compare the two:

    d2demu compare --plugin mine.py --modes bs-assisted,mine

The built-in mode also has other mappings, fallback and selfish pairs, and holds its window still
for packets. In a lone cell its BS sends the reading and not the window, which takes fewer bits.
docs/schemes.md lists all that `pair` and `bs` offer.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair
    from d2demu.bs.plain import BS

READINGS = True  # a listener takes each RE for idle, single or collided

PARAMS = {
    "signal_cost": {
        "default": 8.0,
        "range": (0, 1e6),
        "tune": (0, 2, 4, 8, 16, 32),
        "meaning": "how many times a pair counts its indicator's power against its benefit",
    },
}

# The window maps a benefit to an RE. Its first threshold is above most benefits, and comes down.
WINDOW = {"threshold_mw": 250.0, "width_mw": 250.0 / 16, "span": 6.0}
STATE = {**WINDOW, "re": -1}  # `re` is that of this slot's indicator, or -1
BS_STATE = WINDOW


def rounds(params: Any) -> list[str]:
    """There is one round, in which the BS listens."""
    return ["tx->bs"]


def signal(pair: "Pair") -> None:
    """Writes an indicator if the benefit passes the threshold: the higher, the lower the RE."""
    window = pair.state
    benefit_mw = pair.benefit_mw - pair.params.signal_cost * pair.tone_mw
    noise = -0.05 * math.log2(1 - pair.random())  # it thins a crowd of equal pairs to a few
    widths_above = (benefit_mw - window.threshold_mw) / window.width_mw + noise
    pair.state.re = -1
    if benefit_mw > 0 and widths_above >= 0:
        place = pair.res * (1 - math.log2(1 + widths_above) / window.span)
        dither = (pair.random() - 0.5) / 2  # it parts some ties
        pair.state.re = int(min(max(place + dither, 0), pair.res - 1))
        pair.tone(pair.state.re)


def schedule(bs: "BS") -> None:
    """Picks the winner, and tells the pairs the window for the next slot."""
    if bs.lowest_single_re >= 0:
        bs.grant(bs.lowest_single_re)
    window = bs.state
    move_window(window, bs.lowest_single_re, bs.lowest_collided_re, bs.senders, bs.res)
    bs.send_header(window.threshold_mw, window.width_mw, window.span)


def decide(pair: "Pair") -> None:
    """Transmits if the BS granted the pair's RE, and takes over the BS's window."""
    if pair.state.re >= 0 and pair.state.re == pair.granted_re:
        pair.send()
    if pair.heard_header:
        window = pair.state
        window.threshold_mw, window.width_mw, window.span, _ = pair.header


def move_window(window: Any, single_re: int, collided_re: int, senders: int, res: int) -> None:
    """Moves the window by one reading of the REs, so that a handful of pairs write in each slot.

    `single_re` and `collided_re` are the lowest REs that read so, or -1.
    """
    has_winner = single_re >= 0
    best = (single_re if has_winner else collided_re) / res  # from 0 for the first RE, to 1
    handful, crowd = min(6, 1 + res // 4), min(16, res)

    # The threshold falls after silence or a collision of a few, and rises faster for a crowd.
    if senders == 0:
        step = -0.5
    elif not has_winner and senders < handful:
        step = -0.3
    else:
        step = 0.002 + 0.3 * (min(max(senders, handful), crowd) - handful) / (crowd - handful)
    window.threshold_mw = min(max(window.threshold_mw + step * window.width_mw, 0.0), 1e30)

    # The width grows fast while the window is far off. Then it keeps the winner off the last REs.
    if senders == 0:
        growth = 1.1 if window.threshold_mw > 0 else 1.0
    elif senders >= 16 or (best < 0.05 and not has_winner):
        growth = 1.1
    elif best < 0.05:
        growth = 1.0
    else:
        growth = 0.95 if best > 0.6 else 1 + 0.05 / 9
    window.width_mw = min(max(window.width_mw * growth, 1e-5 * window.threshold_mw, 1e-25), 1e30)

    # The span keeps the winner off the first REs.
    if senders > 0:
        window.span = min(max(window.span + (0.48 if best < 0.05 else -0.02), 1.0), 24.0)


def explain(pair: "Pair") -> str:
    """Returns a sentence for `d2demu explain`, once the pair has decided."""
    if pair.granted_re < 0:
        return f"it wrote to RE {pair.state.re}, and heard no grant"
    return f"it wrote to RE {pair.state.re}, and the BS granted RE {pair.granted_re}"
