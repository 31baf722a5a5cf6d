"""What a pair is owed, and what it will pay for it. It minimises P - price R, with price = W / V.

The linear weight W is the paper's: the virtual queue of eq.Q. The adaptive weight is exponential in
the same arrivals and deliveries, so it needs no V, and finds its level from any start:

    log W += step (R_th - R_delivered) / R_M,    step = max(price_step, 4 / (4 + age))

The age counts the bursts that were due so far, and the lag those that the pair has lately been
behind or ahead. A lag beyond 8 adds 0.02 (lag - 8)^2 to log W, or takes it away, so the price
follows a channel or a load that changes by orders of magnitude. A price that has risen leaves a
backlog, so a queue beyond 5 bursts adds 1% to the demand for each, up to 30%, until it is repaid. W
stays between the price at which no fade would tempt the pair and that at which power no longer
counts, whatever is demanded. At either limit the lag is cut back to 8. Left to wind up, it would
throw the price from one limit to the other for ever.

With packets, their deadlines set the weight instead, and saturated pairs all keep the highest. A BS
that polls runs these same functions on its copy of the pairs' accounts.
"""

from typing import Any

import numpy as np

from ..jit.arrays import WIDTH, Floats, Record, Records, put
from ..jit.compiled import callee, inline
from ..jit.elementary import exp, maximum, minimum
from ..jit.lanes import Lanes, doubles, floats, load, store, where
from ..jit.prefetch import AHEAD, worth_prefetching
from ..jit.primitives import prefetch

ACCOUNT = [
    ("unit_power_mw", "f4", WIDTH),  # reaches a mean SNR of 1, with the least margin
    ("present", "i4", WIDTH),
    ("arrival_bps", "f8", WIDTH),  # R_th, or 0 while away
    ("queue", "f8", WIDTH),
    ("weight", "f8", WIDTH),  # from here to `served`, for the adaptive weight alone
    ("growth", "f8", WIDTH),  # of the weight, in a slot
    ("step", "f8", WIDTH),
    ("age", "f8", WIDTH),
    ("lag", "f8", WIDTH),
    ("served", "f8", WIDTH),  # bursts since the last review
    ("drained", "f8", WIDTH),  # from the queue, by the last burst
    ("demand_bps", "f8", WIDTH),
]
CARRIED = ("queue", "weight", "growth", "step", "age", "lag", "served", "drained")

ADAPTIVE_V = 1e14  # only the unit of the adaptive weight
REVIEW_SLOTS = 32  # the step is worked out this often
_YOUTH, _USUAL_LAG, _URGENCY = 4.0, 8.0, 0.02
_LAG_MEMORY = 4.0  # over the step, in bursts
_USUAL_QUEUE, _REPAYMENT, _MAX_REPAID = 5.0, 0.01, 0.3
_RAREST_FADE = 30.0
MAX_WORTH = 1000.0  # the most that a burst at the top rate is worth, in power limits


def open_accounts(tiles: Records, unit_power_mw: Floats, demand_bps: Floats) -> None:
    """Fills tiles of `ACCOUNT` for pairs that are all present, and are owed nothing yet."""
    put(tiles, "unit_power_mw", unit_power_mw)
    put(tiles, "present", np.ones(len(demand_bps)))
    for name in ("demand_bps", "arrival_bps"):
        put(tiles, name, demand_bps)


def first_weights(
    unit_power_mw: Floats, snr: Floats, rate_bps: Floats, max_power_mw: float, chance: Floats
) -> Floats:
    """Enough for the pair's own link in a good fade, and for a short link to get a turn.

    They are rather too high, as a price falls with each burst but rises only with the demand.
    """
    own_mw = np.minimum(0.2 * snr[-1] * unit_power_mw, max_power_mw * rate_bps[-1] / rate_bps[0])
    worth_mw = (0.05 * max_power_mw + own_mw) * (1 + chance)
    return (worth_mw * (ADAPTIVE_V / rate_bps[-1])).astype(np.float32).astype(float)


def saturated_weight(top_bps: float, max_power_mw: float) -> float:
    return float(np.float32(MAX_WORTH * max_power_mw * ADAPTIVE_V / top_bps))


@inline
def weights(config: Record, tile: Record) -> Lanes:
    return load(tile.weight) if config.adaptive else load(tile.queue)


@inline
def weight_of(config: Record, tile: Record, i: int) -> float:
    return tile.weight[i] if config.adaptive else tile.queue[i]


@inline
def _exp(x: Any) -> Any:
    """Padé's form, for 0 <= x <= 1. Its logarithm is off by x^3 / 12."""
    return (2 + x) / (2 - x)


@inline
def arrive(config: Record, tiles: Records) -> None:
    """One slot's demand."""
    moves = config.price_moves
    for t in range(0 if config.packets else len(tiles)):
        if worth_prefetching(tiles, t + AHEAD):
            soon = tiles[t + AHEAD]
            prefetch((soon.arrival_bps, soon.queue, soon.weight, soon.growth))
        tile = tiles[t]
        store(tile.queue, load(tile.queue) + load(tile.arrival_bps))
        if moves:
            store(tile.weight, load(tile.weight) * load(tile.growth))


@inline
def serve(config: Record, tile: Record, i: int, rate: int) -> None:
    """Books a burst as delivered."""
    tile.drained[i] = min(tile.queue[i], config.rate_bps[rate])
    tile.queue[i] -= tile.drained[i]
    if config.price_moves:
        bursts = config.rate_bps[rate] * config.inverse_unit_bps
        tile.weight[i] /= _exp(tile.step[i] * bursts)
        tile.served[i] += bursts


@inline
def take_back(config: Record, tile: Record, i: int, rate: int) -> None:
    """Undoes `serve`, before the next `review`. `drained` may hold other subbands' bursts too."""
    owed = min(tile.drained[i], config.rate_bps[rate])
    tile.queue[i] += owed
    tile.drained[i] -= owed
    if config.price_moves:
        bursts = config.rate_bps[rate] * config.inverse_unit_bps
        tile.weight[i] *= _exp(tile.step[i] * bursts)
        tile.served[i] -= bursts


@inline
def set_present(config: Record, tile: Record, i: int, present: int) -> None:
    tile.present[i] = present
    tile.arrival_bps[i] = tile.demand_bps[i] * (present and not config.packets)
    tile.growth[i] = _exp(tile.step[i] * min(tile.arrival_bps[i] * config.inverse_unit_bps, 1.0))


@inline
def review(config: Record, tiles: Records, slot: int) -> None:
    """Call it in each slot, once the last one's bursts are settled and before any more are sent."""
    if config.price_moves and slot % REVIEW_SLOTS == 0:
        _review(config, tiles)


@inline
def _usual(lag: Lanes) -> Lanes:
    return minimum(maximum(lag, -_USUAL_LAG), _USUAL_LAG)


@inline
def _urgency(lag: Lanes) -> Lanes:
    """A function of the lag, and not a larger step, which would not undo on the way back."""
    beyond = lag - _usual(lag)
    return beyond * maximum(beyond, 0 - beyond) * _URGENCY


@callee
def _review(config: Record, tiles: Records) -> None:
    max_weight = MAX_WORTH * config.max_power_mw * config.v * config.inverse_unit_bps
    min_weight = config.v * config.min_snr_per_bps / _RAREST_FADE  # for a unit power of 1 mW
    for tile in tiles:
        due = minimum(load(tile.arrival_bps) * config.inverse_unit_bps, 1.0)
        age = load(tile.age) + due * REVIEW_SLOTS
        step = maximum(_YOUTH / (_YOUTH + age), config.price_step)
        lag = load(tile.lag) + due * REVIEW_SLOTS - load(tile.served)
        backlog = maximum(load(tile.queue) * config.inverse_unit_bps - _USUAL_QUEUE, 0.0)
        repaid = minimum(backlog * _REPAYMENT, _MAX_REPAID) * due * REVIEW_SLOTS
        correction = exp(floats(_urgency(lag) - _urgency(load(tile.lag)) + step * repaid))
        weight = load(tile.weight) * doubles(correction)
        clamped = minimum(
            maximum(weight, doubles(load(tile.unit_power_mw)) * min_weight), max_weight
        )
        lag = where(clamped == weight, lag, _usual(lag))
        store(tile.weight, clamped)
        store(tile.lag, lag / (1 + step * due * (REVIEW_SLOTS / _LAG_MEMORY)))
        store(tile.served, 0)
        store(tile.age, age)
        store(tile.step, step)
        store(tile.growth, _exp(step * due))
