"""The end of a slot: a pair's burst, and the ACK or NACK that comes of it."""

import numpy as np

from ..channel.config import SLOT_S, STATE_SIZE
from ..channel.signals import NOBODY, Downlink
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline, kernel
from ..jit.foreign import call
from ..jit.lanes import Lanes, first_flag, flags, ints, load, numbered, store, where
from . import margin, price
from .choice import choose
from .state import Pairs

_PER_S = round(1 / SLOT_S)


@inline
def settle(rules: Record, pairs: Pairs, slot: int, echo: Records) -> None:
    """A burst without an ACK is owed again. Only an answer that arrives moves the margin."""
    block, tiles = pairs.block, pairs.tiles
    for burst in echo:
        n = burst.pair - block.first
        if 0 <= n < block.count:
            tile, i = tiles[n // WIDTH], n % WIDTH
            if not (rules.packets or (burst.delivered and burst.answered)):
                price.take_back(rules, tile, i, burst.rate)
            if rules.margin_cost and burst.answered and (tile.boost[i] > 1 or not burst.delivered):
                margin.adapt(rules, tile, i, burst)
            if rules.packets:
                call(rules.settle_packets, (rules, block, tile, pairs.traffic, burst, slot))


@kernel
def settle_last(rules: Record, pairs: Pairs, slot: int, echo: Records) -> None:
    """For the statistics."""
    settle(rules, pairs, slot, echo)


@inline
def granted(broadcast: Record) -> int:
    return NOBODY if broadcast.lost else broadcast.grant


@inline
def send_granted(rules: Record, pairs: Pairs, down: Downlink, bursts: Records) -> int:
    """For a BS that grants a pair by its id."""
    count = 0
    for t in range(len(pairs.tiles)):
        tile, grant = pairs.tiles[t], ints(granted(down.broadcast))
        for i in range(WIDTH if rules.cells > 1 else 0):
            grant = where(numbered() == i, granted(down.broadcasts[tile.cell[i]]), grant)
        due = ints(load(tile.id) == grant) << rules.delay_slots
        count = send_due(rules, tile, pairs.block.first + t * WIDTH, due, bursts, count)
    return count


@inline
def send_due(
    rules: Record, tile: Record, first: int, due: Lanes, bursts: Records, count: int
) -> int:
    """Adds the bursts that fall due to the `count` so far. `due` has bit d for a win in d slots."""
    if rules.delay_slots or rules.decision_delay_slots:
        due |= load(tile.due)
        store(tile.due, due >> 1)
        due &= ints(load(tile.present) != 0)
    senders = flags(due != 0)
    while senders:
        i = first_flag(senders)
        senders &= senders - 1
        count += send_best(rules, tile, i, first + i, bursts[count])
    return count


@callee
def send_best(rules: Record, tile: Record, i: int, pair: int, burst: Record) -> int:
    """Sends at the best rate of this slot, if one is worth it. Returns 1 if so."""
    rate, power_mw, metric_mw = choose(rules, tile, i)
    late = rules.delay_slots + rules.decision_delay_slots > 0
    bound = tile.selfish[i] or (late and rules.packets)  # asking again would take too long
    if rate == NOBODY or (rules.allow_idle and metric_mw >= 0 and not bound):
        return 0
    if rules.shannon_hz:
        send_with(rules, tile, i, pair, rate, rules.max_power_mw, burst)
    else:
        send(rules, tile, i, pair, rate, power_mw, burst)
    return 1


@inline
def send_with(
    rules: Record, tile: Record, i: int, pair: int, rate: int, power_mw: np.float32, burst: Record
) -> None:
    """With a power that need not be what the rate needs."""
    send(rules, tile, i, pair, rate, power_mw, burst)
    burst.snr *= power_mw / (rules.snr[rate] * tile.cost_mw[i])


@inline
def send(
    rules: Record, tile: Record, i: int, pair: int, rate: int, power_mw: np.float32, burst: Record
) -> None:
    """With the SNR that the rate needs on the estimated channel. It assumes delivery."""
    burst.pair, burst.rate, burst.power_mw, burst.header_mw = pair, rate, power_mw, 0
    for j in range(STATE_SIZE):
        burst.state[j] = 0
    burst.snr = rules.snr[rate] * rules.margin * tile.paid_boost[i]
    if rules.estimate_noise:
        burst.snr *= tile.true_over_estimate[i]
    on_others = tile.drained[i] if tile.spent_mw[i] else 0.0
    price.serve(rules, tile, i, rate)
    burst.bits = int(tile.drained[i]) // _PER_S if rules.packets else 0
    if rules.subbands > 1:
        if rules.packets:  # a burst carries whole bits
            tile.queue[i] += tile.drained[i] - burst.bits * _PER_S
            tile.drained[i] = burst.bits * _PER_S
        tile.drained[i] += on_others
        tile.spent_mw[i] += power_mw
