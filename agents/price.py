"""A pair's virtual queue, which is the rate that it is owed, and the price that it pays for rate.

The pair minimises P - price R, with the power P in mW, the rate R in bit/s, and price = W / V.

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

In slow fading, a long fade looks like a changed channel, and a price that chases it wastes power.
So a pair may fall behind by what is due in `patience` Doppler periods, but never by more than 1.8%
of its age. If that is k times 8 bursts, it counts its lag and its queue in units of k bursts, and
its settled step is k times smaller.

Where prices start low, a pair that is overdue for its first delivery searches: until that comes,
log W rises by a further 8 for each burst that is due.

With packets, their deadlines set the weight instead, and saturated pairs all keep the highest. A BS
that polls runs these same functions on its copy of the pairs' accounts.
"""

from typing import Any

import numpy as np

from ..channel.config import SLOT_S
from ..jit.arrays import WIDTH, Floats, Record, Records, put
from ..jit.compiled import callee, inline
from ..jit.elementary import exp, maximum, minimum
from ..jit.lanes import Lanes, doubles, floats, load, store, where
from ..jit.prefetch import AHEAD, worth_prefetching
from ..jit.primitives import prefetch

# The fields of a tile that hold each pair's demand, queue and price
ACCOUNT = [
    ("unit_power_mw", "f4", WIDTH),  # the power for a mean SNR of 1, with the minimum margin
    ("patient_slots", "f4", WIDTH),  # for how long it may fall behind, to wait for a better fade
    ("present", "i4", WIDTH),
    ("arrival_bps", "f8", WIDTH),  # R_th, or 0 while away
    ("queue", "f8", WIDTH),  # Q, in bit/s
    ("weight", "f8", WIDTH),  # W. The linear weight uses no field from here to `served`
    ("growth", "f8", WIDTH),  # the factor by which a slot's demand raises the weight
    ("step", "f8", WIDTH),
    ("age", "f8", WIDTH),
    ("lag", "f8", WIDTH),
    ("served", "f8", WIDTH),  # bursts since the last review
    ("drained", "f8", WIDTH),  # the bit/s that the last burst took from the queue
    ("demand_bps", "f8", WIDTH),
]
CARRIED = ("queue", "weight", "growth", "step", "age", "lag", "served", "drained")

ADAPTIVE_V = 1e14  # only the unit of the adaptive weight
REVIEW_SLOTS = 32  # the step is worked out this often
_YOUTH, _USUAL_LAG, _URGENCY = 4.0, 8.0, 0.02
_LAG_MEMORY = 4.0  # the lag is forgotten over this many bursts, divided by the step
_USUAL_QUEUE, _REPAYMENT, _MAX_REPAID = 5.0, 0.01, 0.3
_RAREST_FADE = 30.0
_MAX_LAG_OVER_AGE = 0.018  # so that a pair stays within the 2% that the verdict lets it lack
_OVERDUE, _SEARCH = 0.75, 8.0  # bursts; and the rise of log W for each further burst that is due
_SLOWEST_HZ = 1.0  # a pair waits no longer for fades that are slower than this
MAX_WORTH = 1000.0  # the most that a burst at the top rate is worth, in power limits


def open_accounts(
    config: Record, tiles: Records, unit_power_mw: Floats, demand_bps: Floats
) -> None:
    """Fills tiles of `ACCOUNT` for pairs that are all present, and are owed nothing yet."""
    tiles["patient_slots"] = config["patient_slots"]
    put(tiles, "unit_power_mw", unit_power_mw)
    put(tiles, "present", np.ones(len(demand_bps)))
    for name in ("demand_bps", "arrival_bps"):
        put(tiles, name, demand_bps)


def weights_for(worth_mw: Floats, top_bps: float) -> Floats:
    """Returns the adaptive weights at which a burst at the top rate has these worths."""
    return (worth_mw * (ADAPTIVE_V / top_bps)).astype(np.float32).astype(float)


@inline
def patient_slots(patience: float, periods_per_slot: Any) -> Any:
    """Returns for how many slots a pair may fall behind, at so many Doppler periods per slot."""
    return patience / np.maximum(periods_per_slot, _SLOWEST_HZ * SLOT_S)


def saturated_weight(top_bps: float, max_power_mw: float) -> float:
    """Returns the weight of a saturated pair, which is the highest that any pair can have."""
    return float(np.float32(MAX_WORTH * max_power_mw * ADAPTIVE_V / top_bps))


@inline
def weights(config: Record, tile: Record) -> Lanes:
    """Returns the weight W of each pair of a tile: its adaptive weight, or else its queue."""
    return load(tile.weight) if config.adaptive else load(tile.queue)


@inline
def weight_of(config: Record, tile: Record, i: int) -> float:
    """Returns the weight W of the pair in lane i."""
    return tile.weight[i] if config.adaptive else tile.queue[i]


@inline
def _exp(x: Any) -> Any:
    """Returns Padé's approximation of exp(x), for 0 <= x <= 1. Its logarithm is off by x^3 / 12."""
    return (2 + x) / (2 - x)


@inline
def arrive(config: Record, tiles: Records) -> None:
    """Adds one slot's demand to each queue, and raises the adaptive weights to match.

    It does nothing with packets, whose arrivals fill the queue instead.
    """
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
    """Counts a burst as delivered: its rate leaves the queue, and an adaptive weight falls."""
    tile.drained[i] = min(tile.queue[i], config.rate_bps[rate])
    tile.queue[i] -= tile.drained[i]
    if config.price_moves:
        bursts = config.rate_bps[rate] * config.inverse_unit_bps
        tile.weight[i] /= _exp(tile.step[i] * bursts)
        tile.served[i] += bursts


@inline
def confirm(config: Record, tile: Record, i: int, rate: int) -> None:
    """Makes `serve` final for an acknowledged burst, so `take_back` cannot restore its rate."""
    tile.drained[i] = max(tile.drained[i] - config.rate_bps[rate], 0.0)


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
    """Marks the pair in lane i as present or away. While it is away, it has no demand."""
    tile.present[i] = present
    tile.arrival_bps[i] = tile.demand_bps[i] * (present and not config.packets)
    tile.growth[i] = _exp(tile.step[i] * min(tile.arrival_bps[i] * config.inverse_unit_bps, 1.0))


@inline
def review(config: Record, tiles: Records, slot: int) -> None:
    """Updates the adaptive weights' step, lag and limits, once in every `REVIEW_SLOTS` slots.

    Call it in each slot, once the last slot's bursts are settled and before any more are sent.
    """
    if config.price_moves and slot % REVIEW_SLOTS == 0:
        _review(config, tiles)


@inline
def _usual(lag: Lanes) -> Lanes:
    """Returns the lag, clamped to the range in which it adds no urgency."""
    return minimum(maximum(lag, -_USUAL_LAG), _USUAL_LAG)


@inline
def _urgency(lag: Lanes) -> Lanes:
    """Returns what a lag beyond the usual range adds to log W.

    It is a function of the lag, and not a larger step, which would not undo on the way back.
    """
    beyond = lag - _usual(lag)
    return beyond * maximum(beyond, 0 - beyond) * _URGENCY


@inline
def _pace(tile: Record, due: Lanes, age: Lanes) -> Lanes:
    """Returns the factor by which slow fading slows each price down: 1, or less."""
    allowed_lag = minimum(due * doubles(load(tile.patient_slots)), age * _MAX_LAG_OVER_AGE)
    return _USUAL_LAG / maximum(allowed_lag, _USUAL_LAG)


@inline
def _search(owed: Lanes, age: Lanes, due: Lanes) -> Lanes:
    """Returns what a review adds to log W for a pair that is overdue, and was never served."""
    overdue = (owed > _OVERDUE) & (owed > 0.999 * age)
    return where(overdue, minimum(due * (REVIEW_SLOTS * _SEARCH), 1.0), 0)


@callee
def _review(config: Record, tiles: Records) -> None:
    """Applies the module's rules for the step, the lag, the backlog and the limits of W."""
    max_weight = MAX_WORTH * config.max_power_mw * config.v * config.inverse_unit_bps
    min_weight = config.v * config.min_snr_per_bps / _RAREST_FADE  # for a unit power of 1 mW
    for tile in tiles:
        due = minimum(load(tile.arrival_bps) * config.inverse_unit_bps, 1.0)
        age, owed = load(tile.age) + due * REVIEW_SLOTS, load(tile.queue) * config.inverse_unit_bps
        pace = _pace(tile, due, age)
        step = maximum(_YOUTH / (_YOUTH + age), pace * config.price_step)
        lag = load(tile.lag) + due * REVIEW_SLOTS - load(tile.served)
        backlog = maximum(owed * pace - _USUAL_QUEUE, 0.0)
        repaid = minimum(backlog * _REPAYMENT, _MAX_REPAID) * due * REVIEW_SLOTS
        rise = _urgency(lag * pace) - _urgency(load(tile.lag) * pace) + step * repaid
        if config.starts_low:
            rise += _search(owed, load(tile.age), due)
        weight = load(tile.weight) * doubles(exp(floats(rise)))
        clamped = minimum(
            maximum(weight, doubles(load(tile.unit_power_mw)) * min_weight), max_weight
        )
        lag = where(clamped == weight, lag, _usual(lag * pace) / pace)
        store(tile.weight, clamped)
        store(tile.lag, lag / (1 + step * due * (REVIEW_SLOTS / _LAG_MEMORY)))
        store(tile.served, 0)
        store(tile.age, age)
        store(tile.step, step)
        store(tile.growth, _exp(step * due))
