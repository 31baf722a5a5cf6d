"""The tracking mapping: a window that follows the best few metrics.

With the gain y = -v / V, the state is a threshold, a width and a span. A pair adds a little noise
to y, stays silent below the threshold, and otherwise takes the RE

    K (1 - log2(1 + (y - threshold) / width) / span),

so REs are fine just above the threshold, where pairs with short links crowd, and coarse far above
it, where a long link in a good fade stands out anyway. The noise has an exponential tail: it thins
any number of equal pairs to a few.

After each slot three stochastic approximations run, on nothing but the listener's reading:
the threshold seeks `rules.senders` indicators a slot; the width, that the best pair is seldom among
the last REs; and the span, that it is seldom among the first.
"""

from ..channel.arrays import Record
from ..channel.compiled import inline
from ..channel.elementary import least, most, rough_log2
from ..channel.lanes import Lanes, floats, ints, load, store, where
from ..channel.signals import NONE

import os
def P(n, d): return float(os.environ.get(n, d))
HANDFUL = P("HANDFUL", 5.0)
NOISE = P("NOISE", 0.1)  # widths
START_SPAN = 8.0
_THRESHOLD_STEP = P("TS", 0.05)  # widths, for each sender too many or too few
_LOW_RES, _LOW_SHARE, _WIDTH_STEP = P("LR", 0.8), P("LS", 0.1), P("WS", 0.05)
_HIGH_RES, _HIGH_SHARE, _SPAN_STEP = P("HR", 0.05), P("HS", 0.02), P("SS", 0.25)
_SEARCH = P("SEARCH", 1.1)  # the width's growth in a slot that shows the window to be far off
_SPANS = (2.0, 24.0)
_FINEST = 1e-5  # of the threshold: well above float32's resolution


@inline
def place(rules: Record, tile: Record, metric_mw: Lanes, chance: Lanes) -> Lanes:
    """Each pair's RE, or NONE. `chance` is uniform in (0, 1)."""
    threshold, width, span = load(tile.state[0]), load(tile.state[1]), load(tile.state[2])
    above = (0 - metric_mw - threshold) / width - NOISE * rough_log2(chance)
    # The low digits of the same draw move a pair by up to one RE, which parts ties anywhere.
    dither = chance * 4096 - floats(ints(chance * 4096))
    re = rules.res * (1 - rough_log2(1 + most(above, 0.0)) / span) + P_D * (dither - 0.5)
    return where(above >= 0, ints(least(most(re, 0.0), rules.res - 1.0)), NONE)
P_D = P("DITHER", 1.0)

@inline
def update(rules: Record, tile: Record, single: Lanes, collided: Lanes, senders: Lanes) -> None:
    threshold, width, span = load(tile.state[0]), load(tile.state[1]), load(tile.state[2])
    lowest_mw = 0.0 if rules.allow_idle else -rules.max_power_mw
    best = floats(least(single, collided)) * (1 / rules.res)
    excess = floats(senders) - rules.senders
    threshold = most(threshold + width * _THRESHOLD_STEP * least(excess, 2 * HANDFUL), lowest_mw)

    silence = senders == 0
    crowd = (excess > 2 * HANDFUL) | ((single == NONE) & (best < _HIGH_RES))
    growth = where(best > _LOW_RES, floats(1 - _WIDTH_STEP), 1 + _WIDTH_STEP * _LOW_SHARE / (1 - _LOW_SHARE))
    growth = where(silence, where(threshold > lowest_mw, floats(_SEARCH), 1), growth)
    width *= where(crowd, _SEARCH, growth)
    stretch = where(best < _HIGH_RES, floats(1 - _HIGH_SHARE), -_HIGH_SHARE)
    span += where(silence, 0, _SPAN_STEP * stretch)

    finest = _FINEST * most(most(threshold, 0 - threshold), 1e-20)
    store(tile.state[0], least(threshold, 1e30))
    store(tile.state[1], least(most(width, finest), 1e30))
    store(tile.state[2], least(most(span, _SPANS[0]), _SPANS[1]))
