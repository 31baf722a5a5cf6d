"""The tracking mapping: a window that follows the best few metrics.

With the gain y = -v / V, the state is a threshold, a width and a span. A pair adds a little noise
to y, stays silent below the threshold, and otherwise takes the RE

    K (1 - log2(1 + (y - threshold) / width) / span),

so REs are fine just above the threshold, where pairs with short links crowd, and coarse far above
it, where a long link in a good fade stands out anyway. The noise has an exponential tail: it thins
any number of equal pairs to a few.

After each slot three stochastic approximations run, on nothing but the listener's reading. The
threshold creeps up until about one slot in fifty has no winner, which leaves a handful of
senders. The width keeps the winner seldom among the last REs, and the span seldom among the first.
"""

from ...channel.signals import NONE
from ...jit.arrays import Record
from ...jit.compiled import inline
from ...jit.elementary import maximum, minimum, rough_log2
from ...jit.lanes import Lanes, floats, fused, ints, load, store, to_bits, where

NOISE = 0.05  # widths, for each halving of its probability
START_SPAN = 6.0
_DITHER_RES = 0.5

# The threshold's steps, in widths: always; after silence; after a collision of a few that left no
# winner; and for a crowd, rising evenly from a handful. Few REs make both of those fewer.
_CREEP, _AFTER_SILENCE, _AFTER_CLASH, _AFTER_CROWD = 0.002, -0.5, -0.3, 0.3
_HANDFUL, _CROWD = 6, 16
# The winner is past 0.6 K in a tenth of the slots, and before 0.05 K in 4% of them.
_LATE, _NARROW, _WIDEN = 0.6, 0.95, 1 + 0.05 / 9
_EARLY, _STRETCH, _SHRINK = 0.05, 0.48, -0.02
_SEARCH = 1.1  # the width's growth while the window is far off
_MIN_SPAN, _MAX_SPAN = 1.0, 24.0
_FINEST = 1e-5  # width over threshold: well above float32's resolution


def first_state(max_power_mw: float) -> tuple[float, ...]:
    """Returns a first threshold, width and span that need no knowledge of the drop.

    The threshold is above most first gains, so that it comes down on the best of them.
    """
    return max_power_mw, max_power_mw / 16, START_SPAN, 0.0


def fixed_state(top_mw: float) -> tuple[float, ...]:
    """Returns the window for packets, which is fixed and covers every gain up to `top_mw`.

    Packets thin themselves, and their gains change too fast to follow.
    """
    return 0.0, top_mw / 2**_MAX_SPAN, _MAX_SPAN, 0.0


@inline
def lowest_gain_mw(mapping_tile: Record) -> Lanes:
    """Returns the gain below which no noise can lift a pair over its threshold."""
    return load(mapping_tile.state[0]) - load(mapping_tile.state[1]) * (33 * NOISE)


@inline
def place(config: Record, mapping_tile: Record, metric_mw: Lanes, chance: Lanes) -> Lanes:
    """Returns each pair's RE, or NONE below the threshold. `chance` is uniform in (2^-32, 1)."""
    threshold = load(mapping_tile.state[0])
    width = load(mapping_tile.state[1])
    span = load(mapping_tile.state[2])
    above = fused(metric_mw + threshold, -1 / width, -NOISE * rough_log2(chance))
    # The low digits of the same draw part the ties far above the threshold.
    last = fused(floats(to_bits(chance) & 0xFF), _DITHER_RES / 256, config.res - _DITHER_RES / 2)
    re = fused(rough_log2(1 + above), -config.res / span, last)
    return where(above >= 0, ints(minimum(maximum(re, 0.0), config.res - 1.0)), NONE)


@inline
def update(
    config: Record, mapping_tile: Record, single: Lanes, collided: Lanes, senders: Lanes
) -> None:
    """Moves each pair's threshold, width and span by one step, from its reading of the REs."""
    threshold = load(mapping_tile.state[0])
    width = load(mapping_tile.state[1])
    span = load(mapping_tile.state[2])
    silence, no_winner = senders == 0, single == NONE
    best = floats(where(no_winner, collided, single)) * (1 / config.res)
    early = best < _EARLY

    handful, crowd = min(_HANDFUL, 1 + config.res // 4), min(_CROWD, config.res)
    excess = floats(minimum(maximum(senders, handful), crowd) - handful)
    step = where(
        no_winner & (senders < handful),
        _AFTER_CLASH,
        excess * (_AFTER_CROWD / (crowd - handful)) + _CREEP,
    )
    step = where(silence, _AFTER_SILENCE, step)
    lowest_mw = 0.0 if config.allow_idle else -config.max_power_mw
    threshold = minimum(maximum(threshold + width * step, lowest_mw), 1e30)

    growth = where(silence | early, 1, where(best > _LATE, floats(_NARROW), _WIDEN))
    far_off = (senders >= _CROWD) | (no_winner & early) | (silence & (threshold > lowest_mw))
    width *= where(far_off, _SEARCH, growth)
    span += where(silence, 0, where(early, floats(_STRETCH), _SHRINK))

    finest = _FINEST * maximum(maximum(threshold, 0 - threshold), 1e-20)
    store(mapping_tile.state[0], threshold)
    store(mapping_tile.state[1], minimum(maximum(width, finest), 1e30))
    store(mapping_tile.state[2], minimum(maximum(span, _MIN_SPAN), _MAX_SPAN))
