"""The mapping as the paper prints it.

Its state is r and f of eq.vmax, and t is the slot within the period, counted from 1.
"""

from ...channel.signals import NONE
from ...jit.arrays import WIDTH, Record
from ...jit.compiled import callee
from ...jit.elementary import maximum, minimum
from ...jit.lanes import Lanes, flags, floats, ints, load, store, where

START = (1.0, 0.0, 0.0, 0.0)
# f grows without end as printed. Beyond this, the whole range is below float32's resolution.
_DEEPEST = 16


@callee
def place(
    config: Record, settings: Record, mapping_tile: Record, slot: int, metric_mw: Lanes
) -> Lanes:
    """Returns each pair's RE by eq.vmin, eq.vmax and eq.matching_k, all over V.

    The RE is rounded down, and held between the first and the last.
    """
    t = slot % settings.period_slots + 1
    low = -t * settings.top_demand_bps * config.rate_bps[config.rates - 1] / config.v
    high = config.max_power_mw - settings.top_demand_bps * config.rate_bps[0] / config.v
    steps = (metric_mw - low) * ((config.res - 1) / (high - low)) / load(mapping_tile.state[0])
    for level in range(_DEEPEST):
        zoomed = load(mapping_tile.state[1]) > level
        if not flags(zoomed):
            break
        steps = where(zoomed, steps * config.res, steps)
    return ints(minimum(maximum(steps, 0.0), config.res - 1.0))


@callee
def update(
    config: Record, settings: Record, mapping_tile: Record, single: Lanes, collided: Lanes
) -> None:
    """Applies eq.Update_r_f after a collision on RE c, counted from 1.

    It sets r = c. It adds 1 to f, or resets f to 0 if the collision was on the last RE.
    """
    fires = collided != NONE
    if not settings.remap_on_any:
        fires &= single == NONE
    r, f = load(mapping_tile.state[0]), load(mapping_tile.state[1])
    deeper = where(collided + 1 < config.res, minimum(f + 1, _DEEPEST), 0)
    store(mapping_tile.state[0], where(fires, floats(collided + 1), r))
    store(mapping_tile.state[1], where(fires, deeper, f))


@callee
def restart(tile: Record, mapping_tile: Record) -> None:
    """Starts a period of the paper's scheme: it empties the queues, and resets r and f."""
    for i in range(WIDTH):
        tile.queue[i] = tile.drained[i] = 0
        mapping_tile.state[0, i], mapping_tile.state[1, i] = START[0], START[1]
        mapping_tile.anchor[0, i], mapping_tile.anchor[1, i] = START[0], START[1]
