"""Autonomous channel indexing: full-duplex pairs pick the winner themselves, with no BS.

Each pair works out its benefit: what its best burst of this slot is worth at its price, less the
power that it takes. It writes an indicator to an RE that stands for that benefit, and listens to
all the REs as it does. A pair that finds its own RE to be the lowest single one transmits.

This is the built-in mode `autonomous` in plain Python. If this file is mine.py, compare the two:

    d2demu compare --plugin mine.py --modes autonomous,mine

The built-in mode also has other mappings and selfish pairs, and holds its window still for
packets. docs/schemes.md lists all that `pair` offers.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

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


def rounds(params: Any) -> list[str]:
    """There is one round, in which each transmitter hears the others."""
    return ["tx->tx"]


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


def decide(pair: "Pair") -> None:
    """Picks the winner from the pair's own reading, and transmits if that is this pair."""
    if pair.state.re >= 0 and pair.state.re == pair.lowest_single_re:
        pair.send()

    # Pairs read different things, so their windows drift apart. A burst's header joins them again.
    window = pair.state
    if pair.heard_header:
        window.threshold_mw, window.width_mw, window.span, _ = pair.header
    move_window(window, pair.lowest_single_re, pair.lowest_collided_re, pair.senders, pair.res)
    pair.send_header(window.threshold_mw, window.width_mw, window.span)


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
    if pair.lowest_single_re < 0:
        return f"it wrote to RE {pair.state.re}, and read no single RE"
    return f"it wrote to RE {pair.state.re}, and read {pair.lowest_single_re} as the lowest single"
